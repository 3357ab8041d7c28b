"""Slopes that vary over the map. docs/methods.md gives the methods step by step.

`variation` tests whether a slope varies at all. `surfaces` fits each as a smooth surface, on the knots of `knots`.
`gwr` and `mgwr` are the published methods, on the weights of `bisquare`, which `strips` holds for `mgwr`.
"""
