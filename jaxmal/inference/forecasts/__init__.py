"""Forecasts of counts, and their scores against what came.

Begin with `forecasting.py`. `scoring.py` has the scores and the baselines, and `backtest.py`
applies them to forecasts from earlier dates.
"""
