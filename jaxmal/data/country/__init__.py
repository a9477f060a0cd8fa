"""Read all that a national plan needs: counts by district, surveys, campaigns and boundaries.

Begin at `read_country` in `reading.py`, and at `inputs.py` for what it returns. `plan_files.py`
stands apart: it reads a programme's own plan.
"""
