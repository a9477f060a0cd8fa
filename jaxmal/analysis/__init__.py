"""Questions that can be asked of any model: R0, equilibria, sensitivities and projections.

For a model at equilibrium, begin with `reproduction.py` and `steady.py`. `overview.py` gathers all
that `analyze` reports. For a model through time, begin with `projection.py`, the engine under fits
and plans, or with `simulation.py`, which is `simulate`. `burden.py` turns cases into deaths.
"""
