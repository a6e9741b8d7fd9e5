"""What leaves the lab: the report, and a run's tables for a spreadsheet.

Start at `document`, which joins `run_chapters` and one of the `analyses` into a `content.Document`; `formats` makes
that HTML or PDF. `export` makes the tables, and `spreadsheets` writes them.
"""
