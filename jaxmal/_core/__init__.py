"""What every layer uses: errors, units, parameters, settings and devices."""
