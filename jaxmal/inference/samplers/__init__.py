"""Samplers. They know a log density and its parts, and nothing of malaria."""
