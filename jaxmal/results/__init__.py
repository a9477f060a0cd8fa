"""Fits, and the files that results are kept in."""
