"""Checks of what the priors imply, how well a fit predicts, and what its data can tell.

Each module stands alone. `prior_checks.py` comes before a fit, and the others work from one.
"""
