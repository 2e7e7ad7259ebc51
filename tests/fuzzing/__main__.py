"""`make fuzz`: each target under atheris, one at a time."""

import argparse
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from tests.fuzzing import NAMES

parser = argparse.ArgumentParser(prog="python -m tests.fuzzing", description=__doc__)
parser.add_argument("names", nargs="*", metavar="TARGET", help=f"of {', '.join(NAMES)}; or all")
parser.add_argument("--seconds", type=int, default=180, help="of processor time for each")
parser.add_argument("--dir", type=Path, default="build/fuzz", help="for corpora, logs and findings")
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"there is no target {min(unknown)}; choose from {', '.join(NAMES)}")
if find_spec("atheris") is None:
    parser.error("atheris is not installed; `make fuzz` installs it")

failed = False
for name in options.names or NAMES:
    (directory := options.dir / name).mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "tests.fuzzing.run", name, str(options.seconds), directory]
    with (directory / "log").open("w") as log:
        if subprocess.run(command, stderr=log, check=False).returncode:
            print(f"{name} failed; see {log.name}", flush=True)
            failed = True
sys.exit(failed)
