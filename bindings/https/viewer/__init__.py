"""The pages of the web port, and what they stand on. `topics` lists them."""
