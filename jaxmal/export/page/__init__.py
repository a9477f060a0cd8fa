"""What every page shares: `base.html`, the macros in `parts.html`, and `rendering.py`."""
