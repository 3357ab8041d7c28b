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
"""
