"""A smooth surface under the data. docs/methods.md gives the method step by step.

The errors of a regression are a surface f, which has a Matérn correlation, plus independent noise. Read `matern`,
`places`, `whitening`, `likelihood` and `kriging` in that order. `margins` makes the intervals of any model's values.
"""
