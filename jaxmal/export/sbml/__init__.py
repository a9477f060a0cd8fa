"""Models as SBML: their JAX code is traced to scalar formulas, which are written as MathML."""
