"""Bayesian calibration to case counts."""
