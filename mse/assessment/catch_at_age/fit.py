"""The catch-at-age model fitted to real data.

`CatchAtAgeFit(CatchAtAgeProblem(data, options))` is a `Fitted`. `data` is an `AgeData`, and
`options` a `CatchAtAgeOptions`, whose `configuration_for(data)` gives the `Configuration`.

- `data`, `configuration`, `options`, `status`, `nll`, `aic`, `notes`, `parameters`, `covariance`
- `estimates` and `standard_errors` are Datasets. By `year`: `ssb`, `fbar`, `recruits`, `biomass`
  and `catch` (fitted removals in weight, NaN without catch weights). By `year` and `age`: `numbers`
  and `f`. Each error is the estimate times the SD of its log, with parameter uncertainty.
- `summary(level=0.95)` is a DataFrame by year: ssb, ssb_low, ssb_high, and so for fbar, recruits,
  biomass and catch.
- `parameter_table` is a DataFrame by parameter name: estimate, sd_log, low, high, at_bound.
- `residuals` is a DataFrame: series, year, age, observed, fitted, residual and standardised.
- `retrospective(peels=5)` is a Dataset: `ssb`, `fbar` and `recruits` by `peel` (0 is the full fit)
  and `year`, `mohn_rho` by `quantity`, `status` by `peel`, and the attribute `notes`.
- `leave_one_out()` is a Dataset: `ssb`, `fbar` and `recruits` by `left_out` (a survey's name) and
  `year`, `status` by `left_out`, and the attribute `notes`.
- `asymptotic(n, seed=)` gives joint draws of all the `estimates`, by `chain` and `draw`.
- `to_dict()` has nll, status, years, ssb, fbar, recruits, sd_log_ssb and so on.
"""
