"""An example as a process, with what it has said so far."""

import subprocess
import sys

from tests.support.outside import ROOT, missing, program
from tests.support.waiting import eventually

EXAMPLES = ROOT / "examples"
NODE_MODULES = ROOT / "tests" / "clients" / "node_modules"


class Example:
    def __init__(self, name, arguments, urls, account, directory):
        self._out, self._err = directory / "stdout", directory / "stderr"
        options = [f"--url={url}" for url in urls]
        options += ["--cert", account.cert, "--key", account.key, "--ca", account.ca]
        with self._out.open("w") as out, self._err.open("w") as err:
            self._process = subprocess.Popen(
                [*_interpreter(name), EXAMPLES / name, *arguments, *options],
                stdout=out,
                stderr=err,
                env={"NODE_PATH": NODE_MODULES},
            )

    @property
    def lines(self):
        return self._out.read_text().split("\n")[:-1]

    @property
    def remarks(self):
        return self._err.read_text()

    def wait_until(self, condition):
        eventually(lambda: condition() or self._process.poll() is not None, 60)
        assert self._process.poll() is None

    def exit_status(self):
        return self._process.wait(60)

    def close(self):
        self._process.kill()
        self._process.wait()
        print(*self.lines, self.remarks, sep="\n")  # shown when a test has failed


def _interpreter(name):
    if name.endswith(".py"):
        return [sys.executable, "-I"]
    if not (NODE_MODULES / "rhea").exists():
        missing("rhea is not installed in tests/clients")
    return [program("node")]
