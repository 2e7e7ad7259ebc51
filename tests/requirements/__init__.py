"""Which test shows which requirement: docs/requirements.md, and the markers behind it."""
