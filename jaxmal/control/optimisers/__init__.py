"""Optimisers and their constraints, continuous and integer."""
