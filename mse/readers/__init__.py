"""Reading users' data files into checked arrays.

The steps are: a source (`source`) is opened by its format (`opening`) as a sheet of cells (`sheet`).
Whatever the sheet's layout (`layouts`), it gives a table with the years down its rows (`table`), of
which the user may pick some (`selection`). The table has its columns found by name (`columns`), and
becomes catches and indices (`catch_index`), a table by year and age (`age_table`) or stock-recruit
pairs (`stock_recruit`). A stock that has a file or a slot for each quantity (`stock_folder`, `flr`)
is joined into one table first (`quantities`).

Advice on an option is written by `hints`, and each piece of advice has a case in test_hints.py.
"""
