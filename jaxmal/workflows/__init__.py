"""Whole jobs, and most public functions. They arrange calls, and hold no mathematics.

Begin at the module of the function that you know: `fitting.py` for `fit`, `analysis.py` for `r0`
and `simulate`, `planning.py` for `optimize`, `outcomes.py` for `outcomes`, and `country/` for a
national plan.
"""
