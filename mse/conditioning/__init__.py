"""From a study's `operating_model` table to a stock for each replicate."""
