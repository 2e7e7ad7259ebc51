import json
import subprocess
from datetime import UTC, datetime

import pytest
import shapely

from core.areas.index import AreaIndex
from schemas.areas.gis_files import read_file
from schemas.areas.reading import read_areas
from tests.support.outside import program, reference_data, shared_case

NOW = datetime(2026, 3, 1, tzinfo=UTC)


def imported(name):
    result = read_areas(reference_data(f"geo/{name}").read_bytes())
    assert result.skipped == []
    for area in result.areas:
        shape = shapely.from_wkb(area.outline)
        assert shape.is_valid
        assert shapely.box(-180, -90, 180, 90).covers(shape)
    return result.areas


@pytest.mark.requirement("UN-M-190")
def test_every_reference_point_is_placed_rightly():
    atlas = AreaIndex(imported("vatspy-boundaries.geojson"))
    cases = json.loads(reference_data("geo/fir-cases.json").read_text())
    assert len(cases) == 200
    for case in cases:
        place = atlas.locate(case["lat"], case["lon"], NOW)
        assert (list(place.inside), list(place.near)) == (case["inside"], case["within_80nm"])


@pytest.mark.long
@pytest.mark.parametrize("source", ["vatspy-boundaries", "eurocontrol-ead-firs-2015"])
@pytest.mark.parametrize(
    ("driver", "suffix"), [("ESRI Shapefile", "shp"), ("GPKG", "gpkg"), ("KML", "kml")]
)
def test_every_format_places_the_reference_points_alike(tmp_path, source, driver, suffix):
    original, converted = reference_data(f"geo/{source}.geojson"), tmp_path / f"areas.{suffix}"
    command = [program("ogr2ogr"), "-f", driver, converted, original]
    subprocess.run(command, check=True, capture_output=True)
    expected = AreaIndex(imported(original.name))
    found = AreaIndex(read_areas(read_file(converted)).areas)
    for case in json.loads(reference_data("geo/fir-cases.json").read_text()):
        point = case["lat"], case["lon"], NOW
        assert found.locate(*point) == expected.locate(*point)


@pytest.mark.parametrize("name", ["state-prefix-id", "shapefile-id", "fir-uir"])
def test_files_like_eurocontrols_give_one_fir_on_each_side_of_the_boundary(name):
    index = AreaIndex(read_areas(shared_case(f"{name}.geojson").read_bytes()).areas)
    assert [index.locate(45, lon, NOW).firs for lon in (9, 11)] == [("ZZZAFIR",), ("ZZZBFIR",)]


def test_a_ring_along_two_borders_keeps_the_corner_between_them():
    index = AreaIndex(read_areas(shared_case("geoborder.xml").read_bytes()).areas)
    assert index.locate(47, 9.5, NOW).firs == ("ZZZA",)


@pytest.mark.long
def test_the_european_ais_database_extract_is_imported():
    areas = imported("eurocontrol-ead-firs-2015.geojson")
    atlas = AreaIndex(areas)
    assert len(areas) == 270
    assert atlas.locate(51.5, 0, NOW).firs == ("EGTT",)
    assert atlas.locate(66, -175, NOW).firs == ("UHMM",)
    assert "YMMM" in atlas.locate(-90, 0, NOW).firs


@pytest.mark.long
def test_the_donlon_sample_airspaces_are_imported():
    areas = imported("Donlon_Airspace.xml")
    assert len(areas) == 59
    assert {area.id for area in areas if area.kind == "fir"} == {"EAAD", "KAAD"}
    aerodrome = AreaIndex(areas).locate(52.37166667, -31.94944444, NOW)
    assert aerodrome.firs == ("EAAD",)
    assert {"EADD-CTR", "EADD-TMA", "EADD-CTA"} <= set(aerodrome.inside)
