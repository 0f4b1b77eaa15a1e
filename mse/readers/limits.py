"""How large a user's files may be. Each limit is far above any real stock's needs."""

from mse.errors import InputError

FILE_BYTES = 20_000_000
UNPACKED_BYTES = 100_000_000
STUDY_BYTES = 2_000_000
ROWS = 200_000  # or values in a vector of SPiCT's
COLUMNS = 1000  # or years, where they run across
CELLS = 2_000_000
INDICES = 100
INDEX_TIMES_A_YEAR = 12
LENGTH_CLASSES = 1000
ITERATIONS = 10_000
FILES = 200
FOLDER_ENTRIES = 5000
R_LIST_DEPTH = 100

# For Stock Synthesis.
SYNTHESIS_BYTES = 400_000_000  # of one file, once unpacked
SYNTHESIS_CELLS = 20_000_000  # of one table
SYNTHESIS_RUNS = 2000

# For a text file, before it is split into cells.
LINES = 10 * ROWS
LINE_CHARACTERS = 100 * COLUMNS
SEPARATORS = 5 * CELLS


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it is too large: the limit is {limit:,} {what}")


def check_shape(rows: int, columns: int) -> None:
    check_count(rows, ROWS, "rows")
    check_count(columns, COLUMNS, "columns")
    check_count(rows * columns, CELLS, "cells")
