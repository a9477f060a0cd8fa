"""Models as SBML: their JAX code is traced to scalar formulas, which are written as MathML.

Begin at `equations.py`, which uses `tracing.py` to make the formulas. `document.py` writes them.
"""
