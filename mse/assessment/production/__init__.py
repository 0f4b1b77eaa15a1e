"""The surplus production model with observation error."""
