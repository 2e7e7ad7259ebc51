"""`ladr conformance`, which tests a gateway over the network as one of its users."""

import typer

from gateway.cli.findings import report


def register(app: typer.Typer) -> None:
    app.command()(report)
