"""Writing XML as text, which is several times quicker than building a tree.

Values enter only through `leaf`, `start_tag` and `instruction`, which escape them.
"""

import math
import re
from collections.abc import Iterable
from datetime import datetime

from core.reports import Measure, Report
from core.times import format_time
from schemas.xml.namespaces import BASE, FLIGHT, GATEWAY, LADR, XSI, namespace_of

Value = str | float | datetime | None

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_PREFIXES = {"": GATEWAY, "fb": BASE, "fx": FLIGHT, "ladr": LADR, "xsi": XSI}
# Parsers normalise white space unless it is written as a reference (XML 1.0, 2.11 and 3.3.3).
_REFERENCES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}
_SPECIAL = re.compile(r'[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')


def document(root: str, prefixes: Iterable[str], *children: str) -> bytes:
    """A whole message. The prefix "" stands for the gateway's own namespace."""
    declarations = " ".join(
        f'xmlns{prefix and ":"}{prefix}="{namespace_of(_PREFIXES[prefix])}"' for prefix in prefixes
    )
    body = branch(f"{root} {declarations}", *children)
    return f"{DECLARATION}{body}\n".encode()


def branch(start: str, *children: str) -> str:
    """An element around others, or nothing if they are all absent. `start` is our own markup."""
    content = "\n".join(filter(None, children)).replace("\n", "\n  ")
    return content and f"<{start}>\n  {content}\n</{start.partition(' ')[0]}>"


def start_tag(name: str, **attributes: Value) -> str:
    """For an element that is written piece by piece."""
    return f"<{name}{_attributes(attributes)}>"


def leaf(name: str, value: Value, /, **attributes: Value) -> str:
    """An element around a value, or nothing for None."""
    if value is None:
        return ""
    return f"<{name}{_attributes(attributes) if attributes else ''}>{_text(value)}</{name}>"


def leaves(name: str, values: Iterable[Value]) -> str:
    return "\n".join([leaf(name, value) for value in values])


def instruction(target: str, **attributes: Value) -> str:
    """With pseudo-attributes, as in Associating Style Sheets with XML documents 1.0, 3."""
    return f"<?{target}{_attributes(attributes)}?>"


def identifier(name: str, uuid: str | None) -> str:
    return leaf(name, uuid, codeSpace="urn:uuid")


def measure(name: str, amount: Measure | None, **attributes: Value) -> str:
    return leaf(name, amount.value, uom=amount.unit, **attributes) if amount else ""


def point(name: str, report: Report) -> str:
    """FIXM's geographical position."""
    pos = leaf("fb:pos", f"{_text(report.lat)} {_text(report.lon)}")
    return branch(f'{name} srsName="urn:ogc:def:crs:EPSG::4326"', pos)


def _attributes(attributes: dict[str, Value]) -> str:
    return "".join(
        [f' {name}="{_text(value)}"' for name, value in attributes.items() if value is not None]
    )


def _text(value: str | float | datetime) -> str:
    if isinstance(value, str):
        return _SPECIAL.sub(_escape, value)
    if isinstance(value, datetime):
        return format_time(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value) if math.isfinite(value) else str(value).upper().replace("NAN", "NaN")


def _escape(special: re.Match[str]) -> str:
    """XML cannot carry the other characters at all, not even as references."""
    return _REFERENCES.get(special[0], "\N{REPLACEMENT CHARACTER}")
