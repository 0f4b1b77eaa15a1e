"""Reading users' data files into checked arrays.

The steps are: a source (`source`) is opened by its format (`opening`) as a sheet of cells (`sheet`).
The table on the sheet (`table`) has its columns found by name (`columns`), and becomes catches and
indices (`catch_index`), a table by year and age (`age_table`) or stock-recruit pairs
(`stock_recruit`). A stock that has a file or a slot for each quantity (`stock_folder`, `flr`) is
joined into one table first (`quantities`).
"""
