"""Counts whose rates follow a surface. docs/methods.md gives the method step by step.

A row's η, the logarithm or the logit of its rate, is Xβ + f(s) + e. Near any guess at η its count acts as a noisy
reading of it, so that each step of the fit is kriging. Read `counts`, `tiles`, `smoothing`, `landscape`, `fitting` and
`posterior` in that order.
"""
