"""Turn a file in any format into cells of text.

Begin at `file_grids` in `sources.py`, which returns a `Grid` of cells for each sheet. `table.py`
has the `Table` that the rest of the reader works on, once a grid's header has been found.
"""
