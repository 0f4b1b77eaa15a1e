"""`mse explore`: a page whose controls rerun a procedure on a study's own futures."""
