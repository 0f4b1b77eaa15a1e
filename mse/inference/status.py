"""How a fit ended. The codes are stored in results as `fit_status`."""

NO_FIT, CONVERGED, AT_BOUND, FAILED = -1, 0, 1, 2

NAMES = {NO_FIT: "no_fit", CONVERGED: "converged", AT_BOUND: "at_bound", FAILED: "failed"}
