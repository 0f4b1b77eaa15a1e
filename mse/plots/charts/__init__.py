"""What each plot of a run shows, as plain data. matplotlib draws it, and so does the report."""
