"""Shapefiles, GeoPackages and KML give the areas that the same GeoJSON does."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import shapely

from core.errors import BadInput
from schemas.areas import gis_files
from schemas.areas.gdal import read_tables
from schemas.areas.gis_files import read_file
from schemas.areas.reading import read_areas
from tests.support.area_files import bounds, box, collection, feature, ids, shape, zipped
from tests.support.outside import program

WITH_HOLE = shape(*box(10, 40, 20, 50)["coordinates"], *box(12, 42, 14, 44)["coordinates"])
NAME = "České Budějovice, Příbram a Děčín"
SOURCE = collection(
    feature(WITH_HOLE, icao="ZZ", AV_AIRSPACE="ZZZAFIR", name=NAME, airspace_type="FIR"),
    feature(WITH_HOLE, icao="ZZ", AV_AIRSPACE="ZZZAUIR", name=None, airspace_type="FIR"),
    feature(box(20, 40, 25, 45), icao="ZZ", AV_AIRSPACE="ZZZB", name="B", airspace_type="TMA"),
)


def convert(target, *options, source=SOURCE):
    command = [program("ogr2ogr"), *options, target, "/vsistdin/"]
    subprocess.run(command, input=source, check=True, capture_output=True)
    return target


def parts_of(path):
    return {part.suffix: part.read_bytes() for part in path.parent.glob(f"{path.stem}.*")}


def archive_of(parts, stem="firs"):
    return zipped({stem + suffix: content for suffix, content in parts.items() if content})


@pytest.fixture(scope="module")
def czech(tmp_path_factory):
    target = tmp_path_factory.mktemp("czech") / "firs.shp"
    return parts_of(convert(target, "-lco", "ENCODING=CP1250"))


@pytest.fixture(scope="module")
def layered(tmp_path_factory):
    target = convert(tmp_path_factory.mktemp("layered") / "all.gpkg", "-nln", "firs")
    rescue = collection(feature(box(0, 0, 5, 5), code="ZZZAFIR"))
    points = collection(feature({"type": "Point", "coordinates": [1, 1]}, code="ZZZC"))
    convert(target, "-update", "-nln", "SRR", source=rescue)
    return convert(target, "-update", "-nln", "aerodromes", source=points)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.kml", "a.kmz"])
def test_each_format_gives_the_same_areas(tmp_path, name):
    options = ["-lco", "ENCODING=UTF-8"] if name == "a.shp" else []
    result = read_areas(read_file(convert(tmp_path / name, *options)))
    assert (result.areas, result.skipped) == (read_areas(SOURCE).areas, [])
    assert [(a.id, a.kind) for a in result.areas] == [("ZZZAFIR", "fir"), ("ZZZB", "other")]


def test_a_shapefile_is_found_in_a_folder_in_capitals_and_with_only_its_table(czech):
    members = {"Data/FIRS.SHP": czech[".shp"], "Data/firs.DBF": czech[".dbf"]}
    litter = {"__MACOSX/Data/._FIRS.SHP": b"\0\5", "Data/readme.txt": b"Hello"}
    result = read_areas(zipped(members | litter), encoding="windows-1250")
    assert result.areas == read_areas(SOURCE).areas


@pytest.mark.parametrize(
    ("code_page", "language"),
    [(b"\xef\xbb\xbfANSI 1250\r\n", b"\x57"), (None, b"\xc8")],
    ids=["cpg", "dbf header"],
)
def test_a_shapefile_is_read_in_the_code_page_that_it_declares(czech, code_page, language):
    table = czech[".dbf"][:29] + language + czech[".dbf"][30:]
    result = read_areas(archive_of(czech | {".cpg": code_page, ".dbf": table}))
    assert result.areas[0].name == NAME


def test_a_shapefile_in_utf_8_need_not_declare_it(tmp_path):
    parts = parts_of(convert(tmp_path / "a.shp", "-lco", "ENCODING=UTF-8"))
    assert read_areas(archive_of(parts | {".cpg": None})).areas[0].name == NAME


def test_a_shapefile_with_gdals_default_code_page_is_western(tmp_path):
    path = convert(tmp_path / "a.shp", source=collection(feature(id="A", name="Bodø")))
    assert read_areas(read_file(path)).areas[0].name == "Bodø"


@pytest.mark.parametrize("name", ["Bodø", "BODØ OCEANIC", "Tromsø"])
def test_the_guessed_code_page_of_geojson_is_named(name):
    data = collection(feature(id="A", name=name)).decode().encode("cp1252")
    result = read_areas(data)
    assert result.areas[0].name == name
    assert result.notes[0].startswith(f"Read as cp1252, which gives '{name}'.")
    assert read_areas(data, encoding="cp1252").notes == []


def test_the_guessed_code_page_of_a_shapefile_is_named(czech):
    table = czech[".dbf"][:29] + b"\0" + czech[".dbf"][30:]
    result = read_areas(archive_of(czech | {".cpg": None, ".dbf": table}))
    assert result.areas[0].name == NAME
    assert result.notes[0].startswith("Read as cp1250, which gives 'České Budějovice'.")


def test_a_stray_byte_in_geojson_costs_an_area_only_if_it_is_in_the_id():
    features = feature(id="A", name="Bodø"), feature(id="B", name="x~"), feature(id="C~")
    result = read_areas(collection(*features).replace(b"~", b"\x92"))
    assert [(area.id, area.name) for area in result.areas] == [("A", "Bodø"), ("B", "x\ufffd")]
    assert result.repaired == ["B: a damaged character is left in its name."]
    assert "its id holds a character that is damaged" in result.skipped[0]


def test_a_projection_without_a_code_is_converted(tmp_path):
    projection = "+proj=eqc +lon_0=7 +lat_ts=31 +datum=WGS84"
    result = read_areas(read_file(convert(tmp_path / "a.shp", "-t_srs", projection)))
    assert bounds(result) == pytest.approx((10, 40, 20, 50))


def test_every_layer_of_areas_is_read_and_its_name_gives_the_kind(layered):
    result = read_areas(layered.read_bytes())
    kinds = {area.id: area.kind for area in result.areas}
    assert kinds == {"ZZZAFIR": "fir", "ZZZB": "other", "ZZZAFIR-SRR": "srr"}
    assert result.skipped == []


def test_a_chosen_layer_keeps_its_kind(layered):
    [area] = read_areas(layered.read_bytes(), layers=["srr"]).areas
    assert (area.id, area.kind) == ("ZZZAFIR", "srr")


def test_a_geopackage_view_is_not_run(layered, tmp_path):
    path = shutil.copy(layered, tmp_path)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            """CREATE VIEW seen AS SELECT * FROM firs;
            INSERT INTO gpkg_contents (table_name, data_type) VALUES ('seen', 'features');
            INSERT INTO gpkg_geometry_columns VALUES ('seen', 'geom', 'POLYGON', 4326, 0, 0);"""
        )
    with pytest.raises(BadInput, match="'seen' is a view"):
        read_areas((tmp_path / layered.name).read_bytes())


def test_a_file_cannot_send_gdal_to_another(layered, tmp_path):
    link = tmp_path / "link.gpkg"
    link.write_text(
        f"""<OGRVRTDataSource><OGRVRTLayer name="firs"><SrcDataSource>{layered}</SrcDataSource>
        </OGRVRTLayer></OGRVRTDataSource>"""
    )
    with pytest.raises(BadInput, match="not recognized"):
        read_tables("GPKG", link)


def test_gdal_is_never_loaded_into_the_gateway(layered):
    read_areas(layered.read_bytes(), layers=["firs"])
    assert "pyogrio" not in sys.modules


@pytest.mark.long
def test_a_damaged_or_partial_file_is_refused_with_its_cause(czech, monkeypatch):
    for data, cause in [
        (czech[".shp"], "only a part of a shapefile"),
        (archive_of(czech | {".dbf": None}), r"firs.shp: its .dbf file"),
        (archive_of(czech | {".prj": b"Lambert"}), r"\.prj"),
        (archive_of(czech | {".dbf": czech[".dbf"][:-200]}), "cannot be read|cut short"),
        (archive_of(czech)[:200], "archive is damaged"),
        (zipped({"firs.vrt": "<OGRVRTDataSource/>"}), "no .shp, .kml or .gpkg"),
    ]:
        with pytest.raises(BadInput, match=cause):
            read_areas(data)
    monkeypatch.setattr(gis_files, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(BadInput, match="unpacks to more"):
        read_areas(archive_of(czech))


def kml(*content):
    return f'<kml xmlns="http://earth.google.com/kml/2.1">{"".join(content)}</kml>'.encode()


def ring(positions, name="LinearRing"):
    return f"<{name}><coordinates>{positions}</coordinates></{name}>"


def placemark(name, content):
    return f"<Placemark><name>{name}</name>{content}</Placemark>"


TRIANGLE = ring("0,0 4,0 4,4 0,0")


def test_kml_is_read_as_people_draw_it():
    holes = ring("1,1 2,1 2,2 1,2 1,1") + ring("3,3 4,3 4,4 3,4 3,3")
    outer = ring("0, 0, 0\n5 ,0\t5,5 0,5 0,0")
    polygon = f"""<Polygon><outerBoundaryIs>{outer}</outerBoundaryIs>
        <innerBoundaryIs>{holes}</innerBoundaryIs></Polygon>"""
    label = ring("1,1", "Point")
    result = read_areas(
        kml(
            placemark("A", f"<MultiGeometry>{label}{polygon}</MultiGeometry>"),
            placemark("Label", label),
            placemark("B", ring("0,0 4,0 4,4 0,0", "LineString")),
            placemark("Route", ring("0,0 4,0 4,4", "LineString")),
            placemark("Typo", ring("0,0 4,O 4,4 0,0")),
        )
    )
    assert {a.id: shapely.from_wkb(a.outline).area for a in result.areas} == {"A": 23, "B": 8}
    assert [line.split()[0] for line in result.skipped] == ["Route", "Typo"]


@pytest.mark.parametrize(
    "properties",
    [
        '<ExtendedData><Data name="id"><value>ZZZA</value></Data></ExtendedData>',
        "<description><![CDATA[<tr><td>IDENT</td>\n<td>ZZZA</td></tr>]]></description>",
    ],
)
def test_a_placemarks_id_is_among_its_properties(properties):
    [area] = read_areas(kml(placemark("Alpha", properties + TRIANGLE))).areas
    assert (area.id, area.name) == ("ZZZA", "Alpha")


def test_the_row_numbers_of_different_layers_are_different_areas():
    first = placemark("", '<Data name="id"><value>1</value></Data>' + TRIANGLE)
    data = kml(*(f"<Folder><name>{name}</name>{first}</Folder>" for name in ("North", "South")))
    assert ids(read_areas(data)) == ["North-1", "South-1"]
    with pytest.raises(BadInput, match="no layer 'East'; the file has 'North', 'South'"):
        read_areas(data, layers=["East"])


def test_a_kml_link_is_not_followed(tmp_path):
    (tmp_path / "other.kml").write_bytes(kml(placemark("A", TRIANGLE)))
    link = f"<NetworkLink><Link><href>{tmp_path}/other.kml</href></Link></NetworkLink>"
    with pytest.raises(BadInput, match="links are not followed"):
        read_areas(kml(link))
