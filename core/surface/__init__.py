"""A smooth surface under the data.

The errors of a regression are a surface f, which has a Matérn correlation, plus independent noise. Read `matern`,
`places`, `whitening`, `likelihood` and `kriging` in that order. `margins` makes the intervals of any model's values.

- The range and the share maximise the restricted likelihood. A surface must gain 2 in it, as by Akaike's criterion.
  Rows at one place enter by their mean and their differences from it, which is exact. If most repeats are identical
  rows, those count once.
- Up to 1,000 places the rows are whitened by the symmetric root of the inverse correlation, and a value is kriged from
  all places.
- Above that each place is predicted from its 20 nearest earlier ones, in a fixed shuffle of the places (Vecchia 1988).
  The earliest 1,500 and a sample of 3,000 others settle the parameters, and the gain that a surface needs grows with
  the rows that each stands for. A value is kriged from the 40 nearest places.
- The slopes are least squares on the whitened rows, on which any kind of standard error is computed. Calibrated errors
  have a guard: a slope's scores are also calibrated as a variable of their own, with working ranges up to a quarter of
  the median distance, and the wider interval is taken.
- Validation keeps the surface's parameters. One feature at a time is left out of the coefficients exactly, and a block
  by its whitened rows. A block has no say in the quantiles of its own intervals.
"""
