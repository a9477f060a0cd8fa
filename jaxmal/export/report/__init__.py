"""The page that `jaxmal report` writes. Begin at `one_place.py` and its template."""
