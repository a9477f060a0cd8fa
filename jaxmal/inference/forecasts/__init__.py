"""Forecasts of counts, and their scores against what came."""
