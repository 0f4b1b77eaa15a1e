"""An age-structured stock from a fit of the catch-at-age model to its catches and surveys.

`source` checks the study's options, and fits the model. Each replicate is then one joint draw of the
parameters, numbers and F, from which `stock` makes its dynamics and `real_data` its observations.
"""
