"""Stock assessment: the production model, fitted once to real data or yearly in the loop."""
