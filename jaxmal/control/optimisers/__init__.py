"""Optimisers and their constraints, continuous and integer.

Begin with `feasible.py`, the constraints. `descent.py`, `quasi_newton.py` and `optax_loop.py`
minimise within them. `chooser.py` stands apart: it picks from a table by integer programming.
"""
