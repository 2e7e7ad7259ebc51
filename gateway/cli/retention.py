"""`ladr archive`, `hold`, `evidence`, `backup` and `restore`."""

import typer


def register(app: typer.Typer) -> None:
    """Adds this topic's commands."""
