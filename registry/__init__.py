"""The floor for the beacon registry. The gateway has none, so it holds no code."""
