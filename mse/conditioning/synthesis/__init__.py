"""An age-structured stock from one or more runs of Stock Synthesis.

`runs.py` finds and loads the runs, and shares the replicates among them. `stock.py` turns one run
into our schedules and past, which `agreement.py` checks against the run's own results.
`indices.py` joins the runs' indices, `uncertainty.py` spreads the replicates, and `source.py` makes
the operating model of them all.
"""
