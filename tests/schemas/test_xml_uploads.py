import json
import math
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from core.reports import Identifiers, Measure, Report
from core.times import format_time, parse_time
from schemas.xml import Unreadable, parse, read_upload, write_upload
from tests.support.outside import reference_data
from tests.support.xml_messages import (
    REPORT,
    UPLOAD,
    ids,
    line_of,
    official_schema,
    read_edited,
    times,
)

TIME = "2026-03-04T05:06:07Z"
ADDRESS = "<f:aircraftAddress>4CA7B2</f:aircraftAddress>"
CODE = "<contributorCode>042</contributorCode>"
REGISTRATION = "<f:registration>EIXYZ N1</f:registration>"
POSITION = "/LadrApplicationMessage/distressEvent/flight/emergency/lastContact/position"


def read_file(path):
    return read_upload(parse(path.read_bytes()))


def test_every_field_is_read():
    assert read_upload(parse(UPLOAD.encode())).report == REPORT


def test_real_uploads_give_what_their_text_says():
    files = list(reference_data("ladr/uploads").iterdir())
    assert len(files) == 43
    for file in files:
        report, text = read_file(file).report, file.read_text()

        def values(name, text=text):
            return re.findall(rf"<(?:\w+:)?{name}(?: [^>]*)?>([^<]+)<", text)

        assert [report.message_id] == [each.lower() for each in values("identifier")]
        assert [report.contributor] == values("contributorCode")
        assert [report.lat, report.lon] == [float(each) for each in values("pos")[0].split()]
        assert [report.time] == [parse_time(each) for each in values("timeAtPosition")]
        assert [report.aircraft.operator] == values("designatorIcao")
        assert [report.aircraft.address] == (values("aircraftAddress") or [None])
        assert list(report.aircraft.hex_ids) == values("carriedEltHexIdentifier")
        assert list(report.aircraft.registrations) == values("registration")
        assert [report.activation_code] == (values("adtActivationMethod") or [None])
        altitudes = [report.altitude.value] if report.altitude else []
        assert altitudes == [float(each) for each in values("altitude")]
        assert report.adt_type in ("ELT_DT", "GCP_01")
        assert read_upload(parse(write_upload(report))).report == report


def test_real_uploads_end_at_the_expected_positions():
    for event in json.loads(reference_data("ladr/expected-events.json").read_text()):
        reports = [read_file(reference_data(f"ladr/uploads/{f}")).report for f in event["files"]]
        places = [{"lat": r.lat, "lon": r.lon, "time": format_time(r.time)} for r in reports]
        assert event["last_position"] in places


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("empty-template", "incomplete", "identifier is empty; write a version 4 UUID"),
        ("draft-ladr-message", "invalid", "wrong root element; expected LadrApplicationMessage"),
        ("draft-data-source", "invalid", "dataSource is unknown or out of order; expected typeOf"),
    ],
)
def test_published_invalid_files_are_refused_with_the_cause(name, code, words):
    first = read_file(reference_data(f"ladr/invalid/{name}.xml")).problems[0]
    assert first.code == code
    assert words in first.message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("EIXYZ N1", "9G-MKJ", "registration '9G-MKJ' is not accepted; write 9GMKJ"),
        ("4CA7B2", "4ca7b2", "'4ca7b2' is not accepted; write 4CA7B2"),
        ("4CA7B2", "4CA7", "write six hexadecimal digits"),
        ("111112222233333", "11111 22222 33333", "write 111112222233333"),
        (">042<", "> 042 <", "no space around it"),
        (TIME, "2026-03-04T07:06:07+02:00", f"write {TIME}"),
        (TIME, "2026-03-04T05:06:07", "a time in UTC that ends in Z"),
        (TIME, "12026-03-04T05:06:07Z", "outside the years"),
        (TIME, "9999-12-31T24:00:00Z", "outside the years"),
        ("53.25 -15.5", "53,25 -15,5", "'53,25 -15,5' is not accepted; write latitude, a space"),
        ("53.25 -15.5", "53.25 -15.5 9000", "write latitude, a space and longitude"),
        ("31000", "31e", "a number"),
        ("271.5", "361", "from 0 to 360"),
        ("2026-03-04T05:06:09Z", "9" * 20 + "-01-01T00:00:00Z", "is not accepted"),
        ('"KT"', '"MPH"', "attribute uom 'MPH' is not accepted; write KT or KM_H"),
        ("urn:ogc:def:crs:EPSG::4326", "WGS84", "write urn:ogc:def:crs:EPSG::4326"),
        ("<flight>", '<flight id="1">', "cannot have the attribute 'id'"),
        ("<flight>", "<flight>mayday", "holds elements only, not 'mayday'"),
        (">042<", ">042<x/><", "holds a value only"),
        (CODE, CODE * 2, "contributorCode is given too often"),
        (REGISTRATION, REGISTRATION + "<f:colour/>", "colour is unknown or out of order"),
        (CODE, "<typeOfAdt/>" + CODE, "put it after contributorCode"),
        (ADDRESS, ADDRESS.replace("f:", "b:"), "belongs in the namespace 'http://www.fixm.aero/fl"),
        ('"LadrSurvivalC', '"f:LadrSurvivalC', "name LadrSurvivalCapabilitiesExtensionType"),
        ("ladr/1.0", "ladr/2.0", "expected LadrApplicationMessage in the namespace"),
    ],
)
def test_invalid_uploads_are_told_what_to_write(old, new, words):
    first = read_edited(old, new).problems[0]
    assert words in first.message
    assert first.code == "invalid"
    assert abs(first.line - line_of(old)) <= 2  # a start tag may span lines


@pytest.mark.requirement("DV-M-120")
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (CODE, "", "distressEvent lacks contributorCode"),
        (f"<f:timeAtPosition>{TIME}</f:timeAtPosition>", "", "position lacks timeAtPosition"),
        ("<other>Tracker</other>", "", "type lacks type or other"),
        (">XYZ<", "><", "designatorIcao is empty"),
        (">042<", ' i:nil="true"><', "cannot have xsi:nil"),
        ("53.25 -15.5", "53.25", "pos '53.25' has only one number"),
        ("53.25 -15.5", "", "pos is empty"),
        (' uom="KT"', "", "groundSpeed lacks the attribute uom"),
        (' i:type="LadrLastPositionReportExtensionType"', "", "name LadrLastPositionReport"),
    ],
)
def test_incomplete_uploads_are_told_what_is_missing(old, new, words):
    first = read_edited(old, new).problems[0]
    assert words in first.message
    assert first.code == "incomplete"


def test_each_problem_has_its_own_place():
    text = UPLOAD.replace(">440<", ">-1<").replace("FEDCBA", "")
    beacon, speed = read_upload(parse(text.encode())).problems
    assert beacon.path.endswith("/survival/extension/carriedEltHexIdentifier[2]")
    assert speed.path == f"{POSITION}/extension[2]/groundSpeed"
    assert (beacon.line, speed.line) == (line_of("FEDCBA"), line_of(">440<"))


@pytest.mark.parametrize("prefix", ["a" * 200, "é" * 200, "a" + "é" * 200])
def test_an_element_with_a_very_long_name_is_still_found(prefix):
    stray = f'<{prefix}:stray xmlns:{prefix}="urn:stray"/>'
    (problem,) = read_edited("<flight>", f"<flight>{stray}").problems
    assert problem.path.endswith("/flight/stray")


def test_problems_are_few_and_short():
    bad = f"<carriedEltHexIdentifier>{'x' * 900}</carriedEltHexIdentifier>"
    problems = read_edited("<carriedEltHexIdentifier>0", bad * 200 + "<carriedEltHexIdentifier>0")
    assert len(problems.problems) == 20
    assert max(len(each.message) for each in problems.problems) < 200


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("4CA7B2", "4C<!-- split -->A7<?again?>B2"),
        ("53.25 -15.5", "<!-- lat -->\n\t5<![CDATA[3.2]]>5 <!-- lon --> -1.55E1 "),
        (TIME, "\n2026-03-04T05:06:07.000000999999Z\n"),
        ('"LadrSurvivalCapabilitiesExtensionType"', '" LadrSurvivalCapabilitiesExtensionType "'),
        (
            "<groundSpeed",
            '<altitude uom="FT" altitudeSource="BAROMETRIC">31e3</altitude><groundSpeed',
        ),
    ],
)
def test_other_spellings_give_the_same_report(old, new):
    assert read_edited(old, new).report == REPORT


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2026-12-31T24:00:00Z", "2027-01-01T00:00:00Z"),
        (f"2026-03-04T05:06:59.{'9' * 30}Z", "2026-03-04T05:06:59.999999Z"),
        ("0001-01-01T00:00:00Z", "0001-01-01T00:00:00Z"),
    ],
)
def test_unusual_but_valid_times_are_read(written, meant):
    assert format_time(read_edited(TIME, written).report.time) == meant


def test_an_empty_registration_is_none():
    assert read_edited("EIXYZ N1", " ").report.aircraft.registrations == ()


def test_impossible_coordinates_are_left_to_the_core():
    assert read_edited("53.25 -15.5", "132 -INF").report == replace(REPORT, lat=132, lon=-math.inf)
    reading = read_edited("53.25", "NaN")
    assert math.isnan(reading.report.lat)
    assert reading.locate("position") == (f"{POSITION}/position/position/pos", line_of("53.25"))
    assert reading.locate("time")[1] == line_of(TIME)


def test_a_missing_aircraft_is_located_at_the_flight():
    reading = read_upload(
        parse(write_upload(replace(REPORT, aircraft=Identifiers("XYZ"), other_communication=None)))
    )
    assert reading.locate("aircraft")[0] == "/LadrApplicationMessage/distressEvent/flight"


@pytest.mark.parametrize(
    ("old", "new", "lost", "words"),
    [
        ("31000", "-INF", ["altitude", "altitude_source"], "altitude '-INF' FT was left out"),
        (">440<", ">1e999<", ["ground_speed"], "not a finite number"),
        ("0.25", "NaN", ["accuracy"], "not a finite number"),
        ("271.5", "NaN", ["heading", "heading_reference"], "not a finite number"),
        ("<groundSpeed", '<altitude uom="M">5</altitude><groundSpeed', [], "'5' M was left out"),
    ],
)
def test_a_useless_measure_does_not_cost_the_position(old, new, lost, words):
    report = read_edited(old, new).report
    (sentence,) = report.unread
    assert words in sentence
    assert report == replace(REPORT, unread=(sentence,), **dict.fromkeys(lost))


def test_threads_get_their_own_answers():
    def explain(number):
        return [p.message.split("'")[1] for p in read_edited("4CA7B2", f"x{number}").problems]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(explain, range(800))) == [[f"x{number}"] for number in range(800)]


def pattern(regex):
    return st.from_regex(regex, fullmatch=True)


def measures(units, low, high):
    return st.none() | st.builds(Measure, st.floats(low, high), st.sampled_from(units.split()))


free_text = st.text('a<&"]>\r\n\té', max_size=8).map(lambda text: f"[{text}]")
reports = st.builds(
    Report,
    message_id=ids,
    contributor=pattern("[0-9]{3}"),
    time=times,
    sent=times,
    lat=st.floats(allow_nan=False),
    lon=st.floats(allow_nan=False),
    aircraft=st.builds(
        Identifiers,
        operator=pattern("[A-Z]{3}"),
        address=st.none() | pattern("[0-9A-F]{6}"),
        registrations=st.sets(pattern("[0-9A-Z]{1,7}"), max_size=3).map(tuple),
        hex_ids=st.sets(pattern("[0-9A-F]{15}"), max_size=3).map(tuple),
        callsign=st.none() | pattern("[0-9A-Z]{2,7}"),
    ),
    adt_type=st.sampled_from([None, "ELT_DT", "GCP_01", "GCP_02"]) | free_text,
    altitude=measures("M FT", -1e4, 1e20),
    accuracy=measures("MM CM M KM IN FT MI NM", 0, 1e6),
    ground_speed=measures("KT KM_H", 0, 1e4),
    heading=measures("DEG", 0, 360),
    other_communication=st.none() | free_text,
)


@pytest.mark.long
@given(reports)
def test_a_written_upload_reads_back_the_same(report):
    assert read_upload(parse(write_upload(report))).report == report


@given(reports | st.just(REPORT))
def test_written_uploads_pass_the_official_schema(report):
    official_schema("distressEventUploadMessage").validate(parse(write_upload(report)))


@settings(max_examples=500)
@given(
    st.sampled_from([match.start() for match in re.finditer(r'(?<=[>"])|(?=["<])', UPLOAD)])
    | st.integers(0, len(UPLOAD)),
    st.integers(0, 3),
    st.binary(max_size=4) | st.text("0-.eE:Z'{}/[ ", max_size=4).map(str.encode),
)
def test_damaged_uploads_always_get_an_answer(start, length, patch):
    payload = UPLOAD.encode()
    try:
        reading = read_upload(parse(payload[:start] + patch + payload[start + length :]))
    except Unreadable as error:
        problems = error.problems
    else:
        problems = reading.problems
        assert (reading.report is None) == bool(problems)
    assert all(each.message and (each.line or each.code == "malformed") for each in problems)


def test_xmlschema_is_loaded_only_for_an_invalid_upload():
    script = (
        "import sys; from schemas.xml import parse, read_upload\n"
        "for text in sys.argv[1:]:\n"
        "    read_upload(parse(text.encode())); print('xmlschema' in sys.modules)"
    )
    uploads = UPLOAD, UPLOAD.replace(CODE, "")
    printed = subprocess.check_output([sys.executable, "-c", script, *uploads], text=True)
    assert printed.split() == ["False", "True"]


def test_a_schema_that_an_invalid_upload_points_to_is_not_read(tmp_path):
    xsd = tmp_path / "lenient.xsd"
    xsd.write_text("<broken")
    hint = f'<flight i:schemaLocation="urn:other {xsd.as_uri()}" id="1">'
    (problem,) = read_edited("<flight>", hint).problems
    assert problem.message == "flight cannot have the attribute 'id'; remove it"


def test_a_fault_after_thousands_of_valid_elements_is_found():
    first = "<carriedEltHexIdentifier>0123456789ABCDE</carriedEltHexIdentifier>"
    (problem,) = read_edited(first, first * 3000 + "<stray/>" * 3000).problems
    assert problem.path.endswith("/survival/extension/stray")
    assert "expected carriedEltHexIdentifier here" in problem.message


def test_each_faulty_attribute_and_the_value_get_a_problem():
    wrong = 'uom="x" altitudeSource="y" colour="z">high'
    problems = read_edited('uom="FT" altitudeSource="BAROMETRIC">31000', wrong).problems
    assert [each.message.partition(";")[0] for each in problems] == [
        "altitude attribute uom 'x' is not accepted",
        "altitude attribute altitudeSource 'y' is not accepted",
        "altitude cannot have the attribute 'colour'",
        "altitude 'high' is not accepted",
    ]
