"""The study file: what to model, fit and optimise."""
