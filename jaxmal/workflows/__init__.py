"""Whole jobs, and the public functions. They arrange calls, and hold no mathematics."""
