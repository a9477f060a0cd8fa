"""Turn periods as they are written into numbers on a regular calendar.

`spellings.py` parses one cell into a `Stamp`. `assign_periods` in `timeline.py` then looks at all
of a table's stamps together, and returns their `Calendar` and the number of each. Begin there.
"""
