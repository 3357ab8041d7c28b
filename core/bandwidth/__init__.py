"""Rules that choose the HAC bandwidth from the data.

`auto` measures the residuals' correlation with rings of neighbours (the nearest 4, then out to 6, 9, 14 and so on)
around up to 3,000 features. The range ends at the first ring where it falls into its own noise, or below 5% of the
first ring's. The bandwidth is eight times that many neighbours, since a kernel discounts the pairs inside it. It is at
least the smaller of √n and 50, and at most the smaller of n/4 and 2,000, which bounds its cost. It warns when the
correlation reaches too far for that.

`semivariogram` uses `BINS` equal classes up to `MAX_DISTANCE`, with Cressie and Hawkins's estimator, and fits by least
squares weighted by pairs over squared distance. It reports the range's standard error and a test of range = 0. Beyond
20 million pairs it takes a seeded sample of the points. A curve that is flat, or never levels off, gives a warning and
the first or last distance.

`cv` tries a ladder of bandwidths and then looks closely round the best. Above 3,000 features it predicts a seeded
sample of 1,000, and stops at 3,000 neighbours. Where a local fit is singular, the global coefficient stands in.
"""
