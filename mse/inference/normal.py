"""The quantiles of the normal distribution that intervals and tests use."""

# Standard errors to each side of an interval.
Z_90 = 1.645
Z_95 = 1.96
