"""All that a national plan reads: counts by district, surveys, campaigns and boundaries."""
