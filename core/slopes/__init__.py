"""Slopes that vary over the map.

`variation` tests whether a slope varies at all. `surfaces` fits each as a smooth surface, on the knots of `knots`.
`gwr` and `mgwr` are the published methods, on the weights of `bisquare`, which `strips` holds for `mgwr`.

The test of variation needs no fitted surface and no simulation. Its samples of a large layer are fixed ones. `auto`,
`ols` and `kriging` make it on at most 10,000 rows, where `local` could fit their model, and speak of it at 5% over the
number of terms.

1. Each variable is taken as its difference from the plane through its place and the 8 nearest, which removes what
   neighbours share.
2. A term's instrument is its part that the other terms do not explain, clipped at 0.7 of its root mean square. The
   residuals are clipped at 1, once a rough map of each other slope is taken out. Unclipped, the borders of hidden
   regions would look like variation. A row's score is the product of the two.
3. The scores are summed in up to 128 cells. The statistic is the sum of their products between cells, weighted by a
   Matérn 3/2 correlation, at each of three ranges.
4. The scores of near places are alike whatever the slope. So each place's pairs with its 5 nearest are left out, and
   the statistic is divided by the factor, from 1 to 2, by which those pairs raise the variance of the scores' sum.
5. Its p-value is that of random signs for the cells, from three moments. 3% of the level goes to a fourth statistic,
   for patterns finer than the cells: whether, among the 16 nearest of up to 5,000 places, residuals agree more than is
   usual at their distance where the regressors agree. The first three share 85%, by Šidák's rule; the rest is a margin,
   set by simulation.

`surface`. A slope with p < 0.05 is its mean plus a surface, and the errors are kriging's. The regressors are centred.

- A surface is known at knots, the centres of equal blocks of the map: one for four rows, at most 400, and 2,000 for all
  slopes. Between them it is kriged from the 10 nearest. The rows enter through one Gram matrix, so time grows as their
  number.
- Each surface has a Matérn prior, whose variance and one of eight shapes maximise the restricted likelihood. The
  errors' surface and then each slope's are chosen twice, each given the others.
- The mean slopes are least squares on rows that are whitened for all the surfaces, and are calibrated as kriging's are.
  A local slope's variance is the posterior's, half of it scaled by the mean square of the whitened residuals nearby,
  plus whatever calibration adds to that of the mean slope.
- The test is made again on the residuals. At p < 0.001 it warns of detail that the knots cannot hold.
- `fit.aicc` takes the likelihood of the errors under their fitted correlation, and counts the slopes' effective
  parameters, the range and the share.
- Validation keeps the priors. Up to 5,000 rows each is left out exactly; above that, and in `predict`, its pull on the
  slopes is taken in proportion to their variance there. A block is left out by a fit to at most 5,000 of the other
  places, on 128 knots.

`gwr` and `mgwr` weigh a neighbour by (1 − (d/h)²)², where h is the distance to the last one. They search from 40 + 2 ×
terms neighbours, and from 42. MGWR's slopes are the exact end of backfitting. Its search moves one bandwidth at a time
to lower the AICc of the whole model, whose trace it has from 64 fixed random probes; mgwr instead takes each term's
own. In GWR the held terms are fitted to what the local fits leave of them and of the outcome, which is known as mixed
GWR. The mean slopes are linear in the outcome, and are calibrated as such.

A saved model has the slopes and their errors at the knots, or for GWR and MGWR at the features, and `predict`
interpolates both. Without `KNOWN`, the errors' surface is only its outline on the knots. In a what-if's total, the
errors of the local slopes are taken to be alike over a patch of the map that is worth one parameter.
"""
