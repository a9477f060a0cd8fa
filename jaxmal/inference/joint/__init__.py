"""One fit of all the districts of a country. docs/country-method.md has the equations."""
