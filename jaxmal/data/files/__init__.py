"""From a file in any format to cells of text."""
