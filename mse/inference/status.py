"""How a fit ended. The codes are stored in results as `fit_status`."""

NO_FIT = -1
CONVERGED = 0
AT_BOUND = 1
FAILED = 2

NAMES = {NO_FIT: "no_fit", CONVERGED: "converged", AT_BOUND: "at_bound", FAILED: "failed"}
