"""`ladr demo`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.options import about


def demo(
    directory: Annotated[
        Path, typer.Option("--dir", metavar="DIR", help="Where the demo keeps its site.")
    ] = Path("ladr-demo"),
    areas: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your FIRs, in place of invented ones.")
    ] = None,
    then_exit: Annotated[
        bool, typer.Option("--exit", help="Play the flight at once, and end.")
    ] = False,
) -> None:
    """Make a site, fly an invented aircraft through it, and show who is told."""
    from gateway.demo.play import play
    from gateway.demo.stage import claim
    from gateway.running import run_until_interrupted
    from profiles.flights import invented_firs
    from schemas.areas import read_areas

    if areas is None:
        sky = invented_firs()
    else:
        with about(areas):
            sky = read_areas(areas.read_bytes()).areas
    with claim(directory):
        run_until_interrupted(lambda reactor: play(reactor, directory, sky, then_exit=then_exit))
