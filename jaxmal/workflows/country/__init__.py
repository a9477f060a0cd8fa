"""From a country's export to a package for every district.

Begin at `planning.py`, which reads the input, and then `stages.py`, which calls the rest in order:
`fits.py` fits the districts, `effects.py` solves their packages, `offers.py` prices them,
`options.py` chooses among them, and `tables.py` and its neighbours tabulate the result.
"""
