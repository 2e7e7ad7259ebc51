"""Fuzzing the parsers that we wrote.

Each module of `targets` has `check(data)`, which raises where a property fails; `seeds()`, the
inputs to start from; and `WORDS`, which coverage cannot find inside a regular expression.
"""

import pkgutil
from importlib import import_module
from pathlib import Path

NAMES = [module.name for module in pkgutil.iter_modules([Path(__file__).parent / "targets"])]


def target(name):
    return import_module(f"{__name__}.targets.{name}")
