"""The weights matrix: its builders, its normalisation and its inverse.

Above 2,000 features the inverse A = (I − λW)⁻¹ is not formed.

- A times a vector comes from sparse LU factors, from the power series where the dependence is weak, or from stabilised
  biconjugate gradients.
- The log-determinant of a map of more than about 90,000 features is summed over pieces of about 32,000, each given the
  earlier features within h links of it. h makes exp(−2h·arcosh(1/|λ|)), which bounds what a feature at the edge loses,
  at most 10⁻⁴ for a likelihood and 10⁻² for impacts. On maps of 300,000, at lags up to 0.99, that moves the
  log-determinant by less than 10⁻⁹ of itself, and tr(AW) by less than 10⁻⁵. Where the margins would be too wide, as
  beside a hub, the map is one piece.
- The impacts' traces, under weak dependence, have their terms up to W² exact and the rest from seeded probes, refined
  to a standard error of 0.02%. Under strong dependence tr(AW) is minus the slope of the log-determinant, which an
  imaginary step in λ gives to full precision.
- The likelihood's traces come from probes too. Under strong dependence the determinant gives tr(G) and tr(GG) for G =
  WA, and the probes need only find how far G is from symmetric.
"""
