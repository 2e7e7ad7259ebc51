"""`ladr` at the moment when the samples were made, since much that it shows depends on the time.

With arguments it is the command. Without, it runs the JSON list of commands on its input, which
saves starting it for each, and writes a list of what they printed.
"""

import io
import json
import sys
from contextlib import redirect_stdout
from datetime import UTC, datetime

import typer

import core.times

THEN = datetime(2026, 3, 4, 12, 30, tzinfo=UTC)


def _printed_by(command, arguments):
    with redirect_stdout(io.StringIO()) as printed:
        assert not command(arguments, standalone_mode=False), arguments
    return printed.getvalue()


if __name__ == "__main__":
    core.times.utc_now = lambda: THEN  # before any other module takes it
    from gateway.cli import app, main

    if sys.argv[1:]:
        main()
    else:
        command = typer.main.get_command(app)
        print(json.dumps([_printed_by(command, each) for each in json.load(sys.stdin)]))
