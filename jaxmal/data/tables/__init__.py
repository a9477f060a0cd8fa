"""Work out what a table's rows and columns mean, and take its numbers out.

Begin at `opening.py`, which leads from a path to a `Layout` (`layout.py`). That says where the
periods and the places are, and lists the table's measures: its columns or indicators of numbers.
`choices.py` picks a measure, `records.py` melts it into one record for each cell, `totals.py` and
`subtotals.py` find what would be counted twice, and `panel.py` makes an array of places by periods.
"""
