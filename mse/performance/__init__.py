"""From simulated futures to a choice: metrics, their errors, objectives and comparisons."""
