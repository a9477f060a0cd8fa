"""Results as tables and sentences on stdout, in English. `console.py` does the printing."""
