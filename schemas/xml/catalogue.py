"""Our XSDs: as files to serve, and compiled to validate with."""

import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Literal

from lxml import etree

from schemas.xml.namespaces import XS
from schemas.xml.parsing import safe_parser

SchemaName = Literal["upload.xsd", "upload-validation.xsd", "messages.xsd"]

_FOLDER = Path(__file__).with_name("xsd")


@cache
def schema_files() -> Mapping[str, bytes]:
    """Every XSD, by the relative name under which the others refer to it."""
    files = sorted((file.name, file.read_bytes()) for file in _FOLDER.iterdir())
    return MappingProxyType(dict(files))


class _ThreadSchemas(threading.local):
    """A compiled schema holds the errors of its latest run, so threads do not share one."""

    def __init__(self) -> None:
        self.compiled: dict[Path, etree.XMLSchema] = {}


_schemas = _ThreadSchemas()
_compiling = threading.Lock()  # libxml2 sets up its built-in types on first use, unguarded


def schema(name: SchemaName) -> etree.XMLSchema:
    return compiled(_path(name))


@cache
def _path(name: SchemaName) -> Path:
    return _FOLDER / name


def compiled(xsd: Path) -> etree.XMLSchema:
    """The calling thread's copy."""
    if xsd not in _schemas.compiled:
        # From files, not through a resolver: lxml hooks those in for the whole process, and a
        # parse that ends on another thread unhooks them.
        with _compiling:
            _schemas.compiled[xsd] = etree.XMLSchema(file=xsd.as_uri())
    return _schemas.compiled[xsd]


@cache
def required_before() -> frozenset[tuple[str, str]]:
    """Each required element, paired with each of the elements that its sequence has after it."""
    pairs = set()
    for content in schema_files().values():
        root = etree.XML(content, safe_parser())
        namespace = f"{{{root.get('targetNamespace')}}}"
        for element in root.iterfind(f".//{XS}sequence/{XS}element"):
            if element.get("minOccurs") != "0":
                pairs |= {
                    (namespace + element.attrib["name"], namespace + later.attrib["name"])
                    for later in element.itersiblings(f"{XS}element")
                }
    return frozenset(pairs)
