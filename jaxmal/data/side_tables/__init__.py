"""Join side tables to the cases: populations, surveys, covariates and care seeking.

Begin at `Joiner` in `joins.py`, which opens each file and holds the `Gazetteer` of place names that
its rows are matched against. `quantities.py`, `populations.py` and `surveys.py` are the main
readers, and the `census` and `survey_` modules serve them. The `row_` modules find the area and the
date of each row of surveys or campaigns.
"""
