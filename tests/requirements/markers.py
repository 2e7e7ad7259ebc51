"""The requirement markers, read from the files, so that it does not matter which tests are run."""

import ast
from collections import defaultdict


class Untraceable(Exception):
    """A marker or the page is not in a form that can be followed."""


def marked_tests(root):
    """By requirement, the sorted pytest ids of its tests."""
    found = defaultdict(set)
    for file in (root / "tests").rglob("test_*.py"):
        for requirement, test in _marked_in(file, file.relative_to(root).as_posix()):
            found[requirement].add(test)
    return {requirement: sorted(tests) for requirement, tests in found.items()}


def _marked_in(file, name):
    source = file.read_text(encoding="utf-8")
    if "requirement" not in source:
        return
    module = ast.parse(source, name)
    owners = {node: test for place, test in _places(module, name) for node in ast.walk(place)}
    for marker in filter(_is_marker, ast.walk(module)):
        where = f"{name}, line {marker.lineno}"
        if marker not in owners:
            raise Untraceable(f"{where}: put the marker on a test function, or in pytestmark")
        if not marker.args or not all(map(_is_text, marker.args)):
            raise Untraceable(f"{where}: write out each identifier as a string")
        for argument in marker.args:
            yield argument.value, owners[marker]


def _places(module, name):
    """Where a marker may stand, and the pytest id of what it then marks."""
    for statement in module.body:
        match statement:
            case ast.FunctionDef() if statement.name.startswith("test_"):
                yield from (
                    (each, f"{name}::{statement.name}") for each in statement.decorator_list
                )
            case ast.Assign(targets=[ast.Name("pytestmark")]):
                yield statement, name


def _is_marker(node):
    return isinstance(node, ast.Call) and ast.unparse(node.func).endswith("mark.requirement")


def _is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
