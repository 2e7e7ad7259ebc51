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
    owners = {
        node: f"{name}::{test.name}"
        for test in module.body
        if isinstance(test, ast.FunctionDef) and test.name.startswith("test_")
        for decorator in test.decorator_list
        for node in ast.walk(decorator)
    }
    for marker in filter(_is_marker, ast.walk(module)):
        where = f"{name}, line {marker.lineno}"
        if marker not in owners:
            raise Untraceable(f"{where}: put the marker on a test function")
        if not marker.args or not all(map(_is_text, marker.args)):
            raise Untraceable(f"{where}: write out each identifier as a string")
        for argument in marker.args:
            yield argument.value, owners[marker]


def _is_marker(node):
    return isinstance(node, ast.Call) and ast.unparse(node.func).endswith("mark.requirement")


def _is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
