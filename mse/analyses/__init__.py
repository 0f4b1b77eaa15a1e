"""Other questions for the same loop: projections, tuning, monitoring and self-tests."""
