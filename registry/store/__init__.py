"""The registry's tables, and how its facts fill them."""
