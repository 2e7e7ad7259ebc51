"""The pages under /registry. `frame` is what they stand on, and `topics` lists them."""
