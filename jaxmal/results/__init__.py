"""Results, and the folders that they are saved in.

Begin at `fit.py` for one place's `Fit`, and at `country.py` for a national plan. Every file is
written through `files.py`.
"""
