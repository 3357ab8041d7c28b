"""Counts whose rates follow a surface.

A row's η, the logarithm or the logit of its rate, is Xβ + f(s) + e. Near any guess at η its count acts as a noisy
reading of it, so that each step of the fit is kriging. Read `counts`, `tiles`, `smoothing`, `landscape`, `fitting` and
`posterior` in that order.

- Readings. Each count is replaced by a normal reading of its η, with a precision of its own. Expectation propagation
  (Minka 2001) moves those until each η has the mean and the variance that its count would give it. Laplace's
  approximation alone misses much of the surface under yes and no.
- The parameters are the range and the standard deviations of f and e. Each deviation has an exponential prior with a
  mean of 1. The range's is log-normal, with one standard deviation to either side at the places' spacing and at half
  the map's width. They maximise the readings' restricted likelihood times that prior. The surface is rough, unless a
  smooth one gains 2.
- Rates are averaged over six settings of the parameters, or four, which lie √3 or √2 standard deviations from the peak
  and are weighted by their heights. Each η is taken as normal, with the mixture's mean and variance, which include the
  doubt in β. That gives the interval and `p_above`. `rate` is the mean and not the median, so the rates add up to about
  the map's cases. The whole map's rate is its cases over its exposure, and is taken as known.
- Slopes maximise Laplace's likelihood at the likeliest parameters, as in glmmTMB and gpboost. They are least squares on
  the whitened readings, and are calibrated as kriging's are.
- Up to 600 places the algebra is exact. Above that, a tile of 128 places sees the near places one by one, and all the
  rest in cells whose spread is at most a quarter of their distance (0.35 above 20,000 places; for the slopes, a tenth
  up to 5,000). The likelihood takes each tile given the earlier ones. A few nearest neighbours would not do, since with
  few cases a rate rests on hundreds of areas.
"""
