"""The production model with both process and observation error."""
