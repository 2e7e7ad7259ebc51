"""Our upload schema, and the reader built on it, against the official schema."""

import copy
import random
from collections import Counter

import pytest
import xmlschema
from lxml import etree

from schemas.xml import parse, read_upload
from schemas.xml.namespaces import BASE, FLIGHT, LADR, XS, XSI, namespace_of
from tests.support.outside import reference_data
from tests.support.xml_messages import UPLOAD, official_schema, our_schema

PREFIXES = {"tb": BASE, "tf": FLIGHT, "tl": LADR, "xs": XS, "xsi": XSI}
NUMBERS = "0 -0 -1 360 360.01 +5 .5 5. 1e2 1E-2 1e 1e+ 1e999 NaN INF -INF +INF nan 1,5 0x1 - ."
TIMES = [
    *(f"2024-02-29T{clock}Z" for clock in ("24:00:00", "24:00:00.0", "24:00:01", "23:59:60")),
    *(f"2024-02-29T10:00:00{end}" for end in ("", "z", "+00:00", ".Z", ".123456789012Z", "Z ")),
    *(f"{year}-02-28T10:00:00Z" for year in ("0000", "0001", "-0001", "12024", "02024", "24")),
    *("2023-02-29T10:00:00Z", "\n2024-02-29T10:00:00Z", "2024-02-29 10:00:00Z", "2024-02-29Z"),
    "2024-02-29T24:00:00.00000001Z",
    "2024-02-29T23:59:59.99999999999999999999Z",
]
WORDS = (
    "A AB ABC abc ABCD ABCI ABCT 001 0001 123456 ABCDEF ABCDEG ABCDEFG ABCDEFGH 9G-MKJ ELT_DT "
    "GCP_01 GCP_02 GCP_03 FT M KM CM MM IN MI NM KT KM_H DEG GNSS BAROMETRIC TRUE_NORTH "
    "MAGNETIC_NORTH urn:uuid urn:ogc:def:crs:EPSG::4326 DISTRESS_EVENT_UPLOAD_MESSAGE"
)
UUIDS = [f"5f0c7a52-3b1e-{v}d6a-{x}c47-0e8d2b6f1a39" for v, x in ("48", "4B", "4c", "19")]
VALUES = [
    *NUMBERS.split(),
    *TIMES,
    *WORDS.split(),
    *UUIDS,
    *("", " ", " ABC", " 1 ", "1 2", "1 2 3", "NaN INF", "\n91\t181 ", "A1 B2"),
    *("Z" * length for length in (14, 15, 16, 23, 24, 4096, 4097)),
]
ATTRIBUTES = ["uom", "altitudeSource", "zeroBearingType", "codeSpace", "srsName", "colour"]


@pytest.fixture(scope="module")
def official():
    return official_schema("distressEventUploadMessage")


def with_prefixes(payload):
    """The tree, with prefixes at hand for any xsi:type."""
    declared = "".join(f' xmlns:{p}="{namespace_of(ns)}"' for p, ns in PREFIXES.items())
    if b"xmlns:xsi" in payload.partition(b"metadata")[0]:
        declared = declared.rpartition(" ")[0]
    return parse(payload.replace(b" xmlns", declared.encode() + b" xmlns", 1))


def type_names(*judges):
    prefixes = {namespace_of(namespace): prefix for prefix, namespace in PREFIXES.items()}
    names = {etree.QName(name) for judge in judges for name in judge.maps.types}
    declared = sorted(
        f"{prefixes[name.namespace]}:{name.localname}"
        for name in names
        if prefixes.get(name.namespace) in ("tb", "tf", "tl")
    )
    return [*declared, "xs:string", "xs:token", "xs:double", "tl:Unknown", "unbound:Type"]


def accepts(judge, payload):
    try:
        return judge.is_valid(parse(payload))
    except (KeyError, xmlschema.XMLSchemaException):  # it raises on an xsi:type that it cannot find
        return False


def agreed_outcome(official, root):
    """Whether the official schema accepts the document, having checked that we do as it does."""
    payload = etree.tostring(root)
    accepted = accepts(official, payload)
    assert accepts(our_schema("upload.xsd"), payload) == accepted, payload.decode()
    reading = read_upload(parse(payload))
    assert (reading.report is None) == bool(reading.problems)
    if not accepted:
        assert reading.problems, payload.decode()
    for problem in reading.problems if accepted else ():
        # Valid, but with no place or time that could be stored.
        useless = problem.path.endswith("/pos") and problem.code == "incomplete"
        assert useless or "outside the years" in problem.message, (problem, payload.decode())
    return accepted


def mutate(root, rng, types):
    elements = list(root.iterdescendants("*"))
    element = rng.choice(elements)
    kind = rng.choice(
        ["delete", "duplicate", "reorder", "move", "rename", "text", "attribute", "type", "nil"]
    )
    match kind:
        case "delete":
            element.getparent().remove(element)
        case "duplicate":
            element.addnext(copy.deepcopy(element))
        case "reorder":
            element.getparent().insert(rng.randrange(3), element)
        case "move":
            rng.choice(elements).append(copy.deepcopy(element))
        case "rename":
            name = etree.QName(rng.choice([element, rng.choice(elements)])).localname
            element.tag = rng.choice([BASE, FLIGHT, LADR]) + name
        case "text":
            element.text = rng.choice(VALUES)
        case "attribute" if element.attrib and rng.random() < 0.5:
            del element.attrib[rng.choice(element.keys())]
        case "attribute":
            element.set(rng.choice(ATTRIBUTES), rng.choice(WORDS.split()))
        case "type" | "nil":
            element.set(XSI + kind, rng.choice(types if kind == "type" else ["true", "false"]))


def test_our_schema_agrees_with_the_official_one_on_published_files(official):
    for folder, expected in ("uploads", [True] * 43), ("invalid", [False] * 3):
        files = reference_data(f"ladr/{folder}").iterdir()
        assert [agreed_outcome(official, parse(f.read_bytes())) for f in files] == expected


@pytest.mark.requirement("DV-M-100")
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2, 3))])
def test_our_schema_agrees_with_the_official_one_on_random_mutations(official, seed):
    rng = random.Random(seed)
    real = [file.read_bytes() for file in sorted(reference_data("ladr/uploads").iterdir())]
    types = type_names(official, our_schema("upload.xsd"))
    outcomes = Counter()
    for _ in range(400):
        root = with_prefixes(rng.choice([UPLOAD.encode(), rng.choice(real)]))
        mutate(root, rng, types)
        if rng.random() < 0.2:
            mutate(root, rng, types)
        outcomes[agreed_outcome(official, root)] += 1
    assert min(outcomes[True], outcomes[False]) >= 40


@pytest.mark.long
def test_the_schemas_agree_on_every_value_in_every_element(official):
    root = with_prefixes(UPLOAD.encode())
    for element in {each.tag: each for each in root.iter("*") if not len(each)}.values():
        original, outcomes = element.text, set()
        for element.text in (*VALUES, original):
            outcomes.add(agreed_outcome(official, root))
        assert outcomes == ({True} if element.tag == f"{LADR}other" else {True, False})


@pytest.mark.long
def test_the_schemas_agree_on_every_word_in_every_attribute(official):
    root = with_prefixes(UPLOAD.encode())
    for element in root.iter("*"):
        for name, original in element.items():
            if name in ATTRIBUTES:
                outcomes = set()
                for element.attrib[name] in (*WORDS.split(), "", f" {original}", original):
                    outcomes.add(agreed_outcome(official, root))
                assert outcomes == {True, False}


def test_every_element_may_name_its_own_type(official):
    root = with_prefixes(UPLOAD.encode())
    prefixes = {namespace_of(namespace): prefix for prefix, namespace in PREFIXES.items()}
    declared = []
    official.validate(root, validation_hook=lambda node, rule: declared.append((node, rule.type)))
    for element, xsd_type in declared:
        if f"{XSI}type" not in element.attrib:
            prefix = prefixes[xsd_type.target_namespace]
            element.set(f"{XSI}type", f"{prefix}:{xsd_type.local_name}")
    assert all(f"{XSI}type" in element.attrib for element in root.iter("*"))
    assert agreed_outcome(official, root)


@pytest.mark.parametrize("tag", [f"{LADR}other", f"{FLIGHT}otherCommunicationCapabilities"])
def test_free_text_may_be_narrowed_to_the_same_types(official, tag):
    root = with_prefixes(UPLOAD.encode())
    element, outcomes = root.find(f".//{tag}"), set()
    for name in type_names(official, our_schema("upload.xsd")):
        element.set(f"{XSI}type", name)
        for element.text in ("ABC", "M"):
            outcomes.add(agreed_outcome(official, root))
    assert outcomes == {True, False}


@pytest.mark.parametrize("parent", ["survival", "lastContact/{*}position"])
@pytest.mark.parametrize(("count", "accepted"), [(2000, True), (2001, False)])
def test_at_most_2000_extensions_are_accepted(official, parent, count, accepted):
    root = parse(UPLOAD.encode())
    extension = root.find(f".//{{*}}{parent}/{{*}}extension")
    for _ in range(count - 2):
        extension.addnext(extension.makeelement(extension.tag, extension.attrib))
    assert agreed_outcome(official, root) == accepted
