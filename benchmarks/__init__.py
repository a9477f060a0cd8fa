"""Speed measurements. Run them with nothing else going on: `python -m benchmarks`."""
