"""Splitting one budget between places that each have a plan of their own."""
