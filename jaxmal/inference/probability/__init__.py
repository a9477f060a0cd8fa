"""The probability model of one place: priors, the solved ODE, and how it becomes data.

Begin with `calibration.py`, which joins the parts. `observed.py` holds the data, `predictions.py`
reads the matching quantities off a solved model, and `observation.py` gives the likelihood.
"""
