"""Bayesian calibration of a model to case counts, and what goes on from a fit.

Begin with `probability/calibration.py`, the probability model of one place, and then
`fitting/estimation.py`, which draws from its posterior with the `samplers`. `joint` fits a
country's districts together.

A finished fit is a `fitted.FittedModel`. `forecasts` and `checks` work from one, and `continuation`
and `effects` prepare one for scenarios and plans. `burden` draws the ratios that give severe
illness and deaths, and `levels` adjusts those to national figures.
"""
