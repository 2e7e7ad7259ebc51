"""The registry's e-mail: its wording, and the rounds that send it."""
