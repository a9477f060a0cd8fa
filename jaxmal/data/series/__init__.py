"""Make arrays of counts by place and period, and the `CaseData` and `CaseSeries` that users get.

Begin at `case_series.py` and `case_data.py` for the results, or at `read_counts` in `counts.py` for
how the cases are read. The other modules each read one further count, or make one check.
"""
