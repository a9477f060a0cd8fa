"""The probability model of one place: priors, the solved ODE, and how it becomes data."""
