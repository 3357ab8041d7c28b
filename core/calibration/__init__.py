"""Standard errors and tests that are calibrated to the map. docs/methods.md gives the method step by step.

The map is cut into cells. A wide kernel over the cells' summed scores gives a raw variance, which is biased and noisy.
Working models of the cells' mean errors say how much, and so give a correction and degrees of freedom.

Read `cells`, `atlas`, `working_models`, `shocks` and `variance` in that order. `lag_test` and `lag_profile` add a
spatial lag. The axes of arrays are named as follows.

    cells      up to 256
    k          the regression's coefficients
    fields     random fields of the cells' mean errors: one, or in a panel one for each pattern in time
    patterns   the kernel's eigenvectors, scaled so that their squared products with the scores sum to the raw variance
    contrasts  linear combinations of the coefficients
    models     working models, each a weighted sum of `parts`: a few correlation matrices, and plain noise

Three things widen the steps of docs/methods.md:

- Fixed effects enter as their dummies would. Step 3 counts as regressors the patterns over the cells of which they take
  more than 5%, and step 4 allows for estimating them.
- Under case weights a cell's error moves each row by √w. There are then 98 working models: in half of them rows are
  equally noisy, and in half the noisier the less they weigh.
- In a panel the cells are of units, and scores are summed over all periods. The mean residuals by cell and period are
  turned by their singular vectors in time, and each is a field with its own variance. All share one working model. A
  field's log-likelihood counts by its strength over the strongest's, since weak ones look like noise whatever the
  truth.
"""
