"""Choosing a package of interventions for every district of a country."""
