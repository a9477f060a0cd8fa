"""One fit of all the districts of a country. docs/country-fit.md has the equations."""
