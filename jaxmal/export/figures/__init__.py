"""Figures in one `style`. Each draws on the axes given, or on new ones, and returns them."""
