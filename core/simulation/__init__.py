"""Placebo data, and how often tests reject on them.

From 60,000 features `simulate` makes its autoregressions in single precision, which holds the five digits to which it
solves them, and first works out each draw's HAC variance on a random sample of the map's blocks. Only a draw that lies
within four standard errors of the critical value, or whose variance rests on a few features, is then tested on the
whole map. So its rates are those of the whole map. A run that leaves every setting as it is goes further: it solves to
two digits, and lets the sample decide the close draws too. That moves a rate by a few draws in 1,000, well within its
Monte Carlo error.
"""
