"""Clean counts by facility before they are added up, with a record of every change.

Begin at `clean_counts` in `steps.py`, which applies the tests in `rules.py`. docs/cleaning.md
describes the rules for users.
"""
