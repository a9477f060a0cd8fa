"""The counts of each place, with what is joined to them."""
