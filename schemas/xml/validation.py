"""Checking a tree against one of our XSDs, and putting libxml2's findings into plain words."""

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from lxml import etree

from core.verdicts import Code, Problem
from schemas.xml.catalogue import SchemaName, required_before, schema
from schemas.xml.forms import advice
from schemas.xml.namespaces import XSI, local_name, namespace_of
from schemas.xml.parsing import Unreadable, text_of
from schemas.xml.values import problem_at, refusal, shown

MAX_PROBLEMS = 20

_NAME_BYTES = 98  # libxml2 cuts a prefixed name in a path to this length
_SUBJECT = re.compile(r"Element '.*?'(?:, attribute '(?P<attribute>.*?)')?: (?P<finding>.*)", re.S)
_ALMOST_A_MINUTE = re.compile(r":59\.9{12}[0-9]*")
_STEP = re.compile(r"/([^/\[]+)(?:\[(\d+)\])?")
_EXPECTED = re.compile(r"Expected is (?:one of )?\( (.*) \)")
_CHOICES = re.compile(r"is not an element of the set \{'([\w', -]+)'\}\.$")
_EXTENSION_TYPES = {
    "position": "LadrLastPositionReportExtensionType",
    "survival": "LadrSurvivalCapabilitiesExtensionType",
}


def check(root: etree._Element, name: SchemaName, roots: Sequence[str]) -> None:
    """Raise `Unreadable` unless `root` is one of `roots`, and valid against the schema."""
    if root.tag not in roots:
        raise refusal(
            root,
            f"in {_namespace(root.tag)} is the wrong root element; "
            f"expected {_either(roots)} in {_namespace(roots[0])}",
        )
    validator = schema(name)
    if validator.validate(root):
        return
    root = _without_quirks(root)
    if not validator.validate(root):
        raise Unreadable(tuple(islice(_problems(root, validator.error_log), MAX_PROBLEMS)))


def _without_quirks(original: etree._Element) -> etree._Element:
    """A copy without the spellings that libxml2 refuses and other validators accept."""
    root = copy.deepcopy(original)
    etree.strip_tags(root, etree.Comment, etree.ProcessingInstruction)
    for element in root.iterfind(f".//*[@{XSI}type]"):  # it does not trim a type's name
        element.set(f"{XSI}type", element.get(f"{XSI}type", "").strip(" \t\r\n"))
    for element in root.iter("{*}heading"):  # it ranks NaN above 360
        if text_of(element).strip() == "NaN":
            element.text = "0"
    for element in root.iter("{*}timestamp", "{*}timeAtPosition"):  # it rounds up to second 60
        element.text = _ALMOST_A_MINUTE.sub(":59.999999", element.text or "")
    return root


def _problems(root: etree._Element, log: etree._ListErrorLog) -> Iterator[Problem]:
    """One for each element or attribute, although libxml2 often has several."""
    elements = _Elements(root)
    seen = set()
    for error in log:
        element = elements.at(_path(error))
        subject = _SUBJECT.match(error.message)
        attribute, finding = subject.groups() if subject else (None, error.message)
        kind = error.type_name.removeprefix("SCHEMAV_")
        if attribute == f"{XSI}type":
            attribute, kind = None, "CVC_TYPE_2"
        if (element, attribute) not in seen:
            seen.add((element, attribute))
            yield _explain(element, attribute, kind, finding.strip())


def _path(error: etree._LogEntry) -> str:
    try:
        return error.path or ""
    except UnicodeDecodeError as cut_within_a_character:
        return cut_within_a_character.object.decode(errors="ignore")


class _Elements:
    """Finds elements by libxml2's paths. XPath cannot, as prefixes may be bound anywhere."""

    def __init__(self, root: etree._Element) -> None:
        self._root = root
        self._named: dict[tuple[etree._Element, str], list[etree._Element]] = {}

    def at(self, path: str) -> etree._Element:
        element = self._root
        for name, number in _STEP.findall(path)[1:]:
            if (element, name) not in self._named:
                self._named[element, name] = [
                    child for child in element.iterchildren("*") if _answers_to(child, name)
                ]
            candidates, index = self._named[element, name], int(number or 1) - 1
            if index >= len(candidates):
                break
            element = candidates[index]
        return element


def _answers_to(element: etree._Element, name: str) -> bool:
    prefix = f"{element.prefix}:" if element.prefix else ""
    written = prefix + local_name(element.tag)
    return name in ("*", written, written.encode()[:_NAME_BYTES].decode(errors="ignore"))


def _explain(element: etree._Element, attribute: str | None, kind: str, finding: str) -> Problem:
    if kind in _STRUCTURE:
        return _STRUCTURE[kind](element, finding)
    if attribute and "is not allowed" in finding[-20:]:
        return problem_at(element, f"cannot have the attribute {shown(attribute)}; remove it")
    name = local_name(attribute or element.tag)
    value = element.get(attribute, "") if attribute else text_of(element)
    choices = _CHOICES.search(finding)
    remedy = (
        "write " + _either(choices[1].split("', '")) if choices else advice(name, value) or finding
    )
    subject = f"attribute {name} " if attribute else ""
    if not value.strip():
        return problem_at(element, f"{subject}is empty; {remedy}", Code.INCOMPLETE)
    return problem_at(element, f"{subject}{shown(value)} is not accepted; {remedy}")


def _wrong_content(element: etree._Element, finding: str) -> Problem:
    listed = _EXPECTED.search(finding)
    expected = [tag for tag in listed[1].split(", ") if "*" not in tag] if listed else []
    if finding.startswith("Missing child"):
        # The list ends with the required element, after any optional ones; or it is a choice.
        needed = expected if local_name(element.tag) == "type" else expected[-1:]
        return problem_at(element, f"lacks {_either(needed)}", Code.INCOMPLETE)
    parent = element.getparent()
    assert parent is not None  # `check` has seen to the root
    if expected and (expected[-1], element.tag) in required_before():
        if parent.find(expected[-1]) is None:
            complaint = f"lacks {_either(expected[-1:])} before {local_name(element.tag)}"
            return problem_at(parent, complaint, Code.INCOMPLETE)
        return problem_at(element, f"is out of order; put it after {_either(expected[-1:])}")
    return problem_at(element, _misplacement(element, local_name(parent.tag), expected))


def _misplacement(element: etree._Element, parent: str, expected: list[str]) -> str:
    for tag in expected:
        if local_name(tag) == local_name(element.tag):
            return f"is in {_namespace(element.tag)}; it belongs in {_namespace(tag)}"
    repeated = any(each.tag == element.tag for each in element.itersiblings(preceding=True))
    fault = "is given too often" if repeated else "is unknown or out of order"
    return f"{fault}; expected {_either(expected) or f'the end of {parent}'} here"


def _missing_attribute(element: etree._Element, finding: str) -> Problem:
    name = finding.split("'")[1]
    remedy = advice(name) or "it gives the unit, such as M, KT or DEG"
    return problem_at(element, f"lacks the attribute {name}; {remedy}", Code.INCOMPLETE)


def _wrong_type(element: etree._Element, finding: str) -> Problem:
    given = element.get(f"{XSI}type")
    parent = element.getparent()
    wanted = None
    if parent is not None and local_name(element.tag) == "extension":
        wanted = _EXTENSION_TYPES.get(local_name(parent.tag))
    remedy = f"name {wanted}, with the prefix of the LADR namespace" if wanted else "remove it"
    if given is None:
        return problem_at(element, f"lacks xsi:type; {remedy}", Code.INCOMPLETE)
    return problem_at(element, f"cannot have the xsi:type {shown(given)}; {remedy}")


def _nil(element: etree._Element, finding: str) -> Problem:
    empty = not len(element) and not text_of(element).strip()
    complaint = "cannot have xsi:nil; give its value, or leave an optional element out"
    return problem_at(element, complaint, Code.INCOMPLETE if empty else Code.INVALID)


def _stray_text(element: etree._Element, finding: str) -> Problem:
    return problem_at(element, f"holds elements only, not {shown(text_of(element).strip())}")


def _stray_element(element: etree._Element, finding: str) -> Problem:
    return problem_at(element, "holds a value only, not elements")


# By the rule of XML Schema Part 1 that was broken. All other rules concern a value.
_STRUCTURE: dict[str, Callable[[etree._Element, str], Problem]] = {
    "ELEMENT_CONTENT": _wrong_content,
    "CVC_COMPLEX_TYPE_2_2": _stray_element,
    "CVC_COMPLEX_TYPE_2_3": _stray_text,
    "CVC_COMPLEX_TYPE_4": _missing_attribute,
    "CVC_ELT_3_1": _nil,
    "CVC_TYPE_2": _wrong_type,
    "CVC_TYPE_3_1_2": _stray_element,
}


def _either(names: Sequence[str]) -> str:
    *others, last = [local_name(name) for name in names] or [""]
    return f"{', '.join(others)} or {last}" if others else last


def _namespace(tag: object) -> str:
    namespace = namespace_of(tag)
    return f"the namespace {shown(namespace)}" if namespace else "no namespace"
