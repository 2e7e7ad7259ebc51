"""One module to a parser."""
