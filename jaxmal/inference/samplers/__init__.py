"""Samplers. They know a log density and its parts, and nothing of malaria.

Begin with `density.py`, the interface to a posterior, and then `sampling.py`, which draws from one.
`laplace.py` finds the modes, `chains.py` runs the warm-up, and `delayed_acceptance.py` makes one
iteration. Throughout, the potential is minus the log density, and a slope is a gradient.
"""
