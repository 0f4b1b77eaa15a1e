"""Stochastic reference points, as ICES's EqSim defines them."""
