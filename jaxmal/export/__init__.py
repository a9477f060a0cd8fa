"""Results for people and other programs: pages, the workbook, figures, terminal tables and SBML.

Begin at `report/one_place.py` for a fit's page, or at `country/files.py` for a national plan. Both
are built from the parts in `page/`. The modules beside this one put results into words.
"""
