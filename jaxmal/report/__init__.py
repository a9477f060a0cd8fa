"""Figures, and the one-file report that holds them."""
