"""From a country's export to a package of interventions for every district.

Begin at `planning.py`, which reads the input, and then `stages.py`, which calls the rest in order:
`fits.py` fits the districts, `effects.py` solves their packages, `appraisal.py` costs and values
them, `options.py` chooses among them, and `tables.py` and its neighbours tabulate the result.
"""
