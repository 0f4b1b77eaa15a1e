"""Reading the output of a Stock Synthesis 3.30 run (Methot and Wetzel 2013) as checked arrays.

`files.py` finds and opens a run's files, and `report.py` finds the tables in its Report.sso.
`structure.py` reads the model's dimensions, and names the features that we do not model.
`biology.py`, `fishery.py`, `indices.py` and `estimates.py` each read their part, and `run.py`
puts them together.
"""
