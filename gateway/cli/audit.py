"""`ladr audit`."""

import typer


def register(app: typer.Typer) -> None:
    """Adds this topic's commands."""
