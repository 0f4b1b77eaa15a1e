"""A first study, for `mse init`."""
