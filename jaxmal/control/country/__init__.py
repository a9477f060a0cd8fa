"""Choosing a package of interventions for every district of a country.

`package_solves.py` finds what each package does in a district, and `packages.py` chooses among them
within the limits of `funding.py`. `retiming.py` and `margins.py` refine that choice, and
`package_slopes.py` finds which assumptions it rests on.
"""
