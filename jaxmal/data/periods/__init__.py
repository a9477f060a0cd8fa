"""From periods as they are written to a regular calendar."""
