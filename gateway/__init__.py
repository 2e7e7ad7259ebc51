"""The `ladr` command, its configuration, and the place where everything is assembled."""
