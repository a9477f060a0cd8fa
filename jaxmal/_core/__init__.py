"""What every layer uses: errors, units, parameters, settings and devices.

Begin with `parameters.py`, the tree of named parameters that every model is, and `units.py`, which
defines model time. `programs/`, `devices.py` and `lanes.py` only make things fast: they decide how
a function is compiled, and how it is run over many rows.
"""
