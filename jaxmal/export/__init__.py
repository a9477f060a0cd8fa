"""Results for people and other programs: the report, figures, terminal tables and SBML."""
