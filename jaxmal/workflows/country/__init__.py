"""From a country's export to a package for every district."""
