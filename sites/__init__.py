"""The floor for linking two sites. A gateway runs as one site, so it holds no code."""
