"""The management loop, for one block of replicates."""
