"""One target under atheris, which never gives the process back.

It goes on after a finding, and keeps the shortest input for each place that raised.
"""

import os
import random
import resource
import sys
import time
import traceback
import zlib
from pathlib import Path

import atheris

from tests.fuzzing import target

_WATCHED = ["bindings", "core", "proton", "registry", "schemas", "werkzeug"]
_LONGEST = 4096
# Time that grows with the square of the length shows only in a long input.
_STRETCH_EVERY, _STRETCHED = 300, 64 * 1024
# For one input. A few bytes must not buy much work.
_SECONDS, _SECONDS_A_BYTE, _MOST_KILOBYTES = 0.02, 3e-5, 100_000


class Run:
    def __init__(self, name, check, seconds, directory):
        self.name, self.check, self.directory = name, check, directory
        self.end = time.process_time() + seconds
        self.executions = 0
        self.findings = {}

    def __call__(self, data):
        self.execute(data)
        if self.executions % _STRETCH_EVERY == 0:
            self.execute(_stretched(data))
        if time.process_time() > self.end:
            print(f"{self.name}: {self.executions:,} executions, {len(self.findings)} findings")
            sys.stdout.flush()
            os._exit(bool(self.findings))

    def execute(self, data):
        self.executions += 1
        allowed, peak = _SECONDS + _SECONDS_A_BYTE * len(data), _peak_kilobytes()
        try:
            # Once may be an import, or the collector.
            assert any(self.seconds_for(data) < allowed for _ in range(3)), "too slow"
            assert _peak_kilobytes() - peak < _MOST_KILOBYTES, "too much memory"
        except Exception as error:  # noqa: BLE001
            self.keep(data, error)

    def seconds_for(self, data):
        began = time.process_time()
        self.check(data)
        return time.process_time() - began

    def keep(self, data, error):
        last = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
        if place not in self.findings:
            print(f"{self.name}: found {self.directory / place}", flush=True)
            traceback.print_exception(error)
        if len(data) <= self.findings.setdefault(place, len(data)):
            self.findings[place] = len(data)
            (self.directory / place).write_bytes(data)


def _stretched(data):
    chance = random.Random(zlib.crc32(data))
    start = chance.randint(0, len(data))
    piece = data[start : start + chance.choice([1, 1, 2, 3, 8, 40])] or b" "
    return data[:start] + piece * ((_STRETCHED - len(data)) // len(piece)) + data[start:]


def _peak_kilobytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main(name, seconds, directory):
    (corpus := directory / "corpus").mkdir(exist_ok=True)
    with atheris.instrument_imports(include=_WATCHED):
        chosen = target(name)
        for number, seed in enumerate(chosen.seeds()):
            chosen.check(seed)  # which also brings in what is imported late
            (corpus / f"seed-{number}").write_bytes(seed)
    spelt = ("".join(f"\\x{byte:02x}" for byte in word) for word in chosen.WORDS)
    (words := directory / "words").write_text("".join(f'"{word}"\n' for word in spelt))
    flags = f"-dict={words}", f"-max_len={_LONGEST}", f"-artifact_prefix={directory}/"
    run = Run(name, chosen.check, seconds, directory)
    atheris.Setup([name, str(corpus), "-timeout=120", "-len_control=0", *flags], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
