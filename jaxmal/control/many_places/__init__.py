"""Splitting one budget between places that each have a plan of their own.

Begin with `allocate` in `allocation.py`. `splits.py` plans the places under each way of splitting,
and `sharing.py` does the arithmetic of dividing the money.
"""
