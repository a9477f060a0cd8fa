"""What a national plan delivers: CSV files, a workbook, and a page with maps and an editor.

Begin at `files.py`, which calls `workbook.py` and `report.py`. Sentences are in the `words`
modules, and the page's tables are in the `rows` modules.
"""
