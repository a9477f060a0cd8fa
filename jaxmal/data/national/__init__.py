"""The published figures for each country that the package ships. README.md credits them.

Begin at `demography.py`. `countries.py` finds a country by its name.
"""
