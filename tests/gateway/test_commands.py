"""The commands that set a site up, run as an administrator would."""

import json
import socket

import pytest

from core.accounts import User
from core.audit import AuditQuery
from core.operations import audit
from core.passwords import password_matches
from core.queries import Paging
from tests.support.reports import FIRS, box, report
from tests.support.site import ladr
from tests.support.xml_messages import UPLOAD

ASCII = {"PYTHONIOENCODING": "ascii"}


def complaint(result):
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    return result.stderr


def listed(site, what):
    return json.loads(site.run(what, "list", "--json"))


def test_init_makes_a_site_once(tmp_path):
    made = ladr("init", tmp_path / "a", "--site", "a", "--api-port", 9443)
    assert made.returncode == 0
    assert "`ladr coverage` says what is missing" in made.stdout
    assert "api_port = 9443" in (tmp_path / "a/ladr.toml").read_text()
    assert (tmp_path / "a/tls/ca.key").stat().st_mode & 0o077 == 0
    assert "already exists" in complaint(ladr("init", tmp_path / "a"))
    assert ladr("init", tmp_path / "b", "--ca-from", tmp_path / "a").returncode == 0
    assert (tmp_path / "a/tls/ca.crt").read_bytes() == (tmp_path / "b/tls/ca.crt").read_bytes()
    other = ladr("init", tmp_path / "c", "--profile", "production", "--ca-from", tmp_path / "a")
    assert "profile integration" in complaint(other)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--database", "mysql://x/y"], "cannot use the database"),
        (["--site", "two words"], "24 letters"),
        (["--web-port", "8443"], "must differ"),
    ],
)
def test_a_failed_init_leaves_nothing(tmp_path, options, words):
    assert words in complaint(ladr("init", tmp_path / "a", *options))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.long
def test_entities_and_users_are_managed_by_command(new_site, tmp_path):
    site = new_site()
    site.run("entity", "add", "Aéro", "--role", "operator", "--operator", "xyz", "--role", "rcc")
    site.run("entity", "change", "Aéro", "--role", "rcc", "--operator", "")
    assert [(e["name"], e["roles"]) for e in listed(site, "entity")] == [("Aéro", ["rcc"])]
    assert "A\\xe9ro" in ladr("--config", site.directory, "entity", "list", env=ASCII).stdout
    assert "needs an area" in complaint(site.attempt("entity", "add", "x", "--role", "ansp"))

    site.run("user", "add", "duty", "--entity", "Aéro", "--super")
    site.run("user", "password", "duty", input="heron basket copper dune\n")
    stored = site.read(lambda snapshot: snapshot.directory).all(User)["duty"]
    assert password_matches(stored.password_hash, "heron basket copper dune")
    assert "argon2" not in site.run("user", "list", "--json")
    assert site.read(audit.search, None, AuditQuery(kind="password-set"), Paging()).items

    site.run("cert", "issue", "duty", "--out", tmp_path / "out")
    assert {file.name for file in (tmp_path / "out").iterdir()} == {
        "ca.crt",
        "duty.crt",
        "duty.key",
    }
    site.run("cert", "revoke", listed(site, "cert")[0]["fingerprint"][:8])
    assert listed(site, "cert")[0]["status"] == "revoked"
    assert "still has users" in complaint(site.attempt("entity", "remove", "Aéro"))


def test_imports_reach_a_served_site_and_its_stored_events(new_site, tmp_path):
    site = new_site()
    mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    client = site.https(site.account("acc", ["ansp"], areas=["ZZZA"]))
    site.start()
    site.upload(mcc, report(activation_code="300000"))
    assert client.get("/api/v1/events").json()["items"] == []

    (tmp_path / "firs").write_text(json.dumps(FIRS))
    (tmp_path / "operators").write_text("designator;name;state\nXYZ;Example;Ireland\n", "utf-16")
    (tmp_path / "codes").write_text("code,meaning,cancels\n300000,Off,yes\n")
    assert "3 areas, 3 new" in site.run("areas", "import", tmp_path / "firs")
    site.run("operators", "import", tmp_path / "operators")
    assert "1 event up" in site.run("codes", "import", tmp_path / "codes", "--contributor", "042")
    (event,) = client.get("/api/v1/events").json()["items"]
    assert (event["areas"], event["status"]) == (["ZZZA"], "cancelled")
    assert event["aircraft"]["operator_state"] == "IE"

    (tmp_path / "srr").write_text(json.dumps(box("ZZZA", 50, 50, 60, 60)))
    assert "this one is ZZZA-SRR" in site.run("areas", "import", tmp_path / "srr", "--kind", "srr")
    assert client.get("/api/v1/events?area=zzza").json()["items"] == [event]
    unusable = box("ZZZY", 1, 1, 2, 2) | {"geometry": None}
    both = {"type": "FeatureCollection", "features": [box("ZZZX", 70, 70, 71, 71), unusable]}
    (tmp_path / "partly").write_text(json.dumps(both))
    partly = site.attempt("areas", "import", tmp_path / "partly")
    assert (partly.returncode, "skipped 1" in partly.stdout) == (1, True)
    assert "ZZZX" in site.run("areas", "list")
    assert "area-skipped" in site.run("alerts")
    assert f"{tmp_path}/codes: " in complaint(site.attempt("areas", "import", tmp_path / "codes"))
    assert "No such file" in complaint(site.attempt("operators", "import", tmp_path / "absent"))


def test_areas_import_takes_a_layer_and_the_order_of_the_axes(new_site, tmp_path):
    site, file = new_site(), tmp_path / "areas.kml"
    folders = (
        f"<Folder><name>{layer}</name><Placemark><name>{area}</name><LineString><coordinates>"
        "49,14 55,14 55,24 49,24 49,14</coordinates></LineString></Placemark></Folder>"
        for layer, area in [("FIR", "EPWW"), ("Other", "ZZZB")]
    )
    file.write_text(f"<kml><Document>{''.join(folders)}</Document></kml>")
    assert "--lat-first" in complaint(site.attempt("areas", "import", file, "--layer", "fir"))
    site.run("areas", "import", file, "--layer", "fir", "--lon-first")
    assert [area["id"] for area in listed(site, "areas")] == ["EPWW"]


def test_serve_names_the_setting_that_keeps_it_from_starting(new_site):
    site = new_site()
    with socket.create_server(("127.0.0.1", site.amqp_port)):
        assert "amqp.port" in complaint(site.attempt("serve"))
    site.configure({"tls": {"key": "tls/ca.key"}})
    assert "tls.key" in complaint(site.attempt("serve"))


def test_a_command_without_a_site_says_how_to_name_one(tmp_path):
    assert "--config" in complaint(ladr("serve", cwd=tmp_path, env={"LADR_CONFIG": ""}))


def test_validate_judges_every_file(tmp_path):
    (tmp_path / "good").write_text(UPLOAD)
    (tmp_path / "bad").write_text(UPLOAD.replace("53.25", "132"))
    assert ladr("validate", "good", cwd=tmp_path).returncode == 0
    result = ladr("validate", "bad", "absent", "good", cwd=tmp_path)
    assert result.returncode == 1
    for expected in ("line 44: latitude 132", "absent: NOT_VALID", "No such file", "good: VALID"):
        assert expected in result.stdout


def test_beacon_decode_explains_a_hex_id():
    good, bad = json.loads(ladr("beacon", "decode", "3ef23e3c543fdff", "XYZ", "--json").stdout)
    assert (good["aircraft_address"], good["problems"]) == ("7C78A8", [])
    assert bad["problems"] == ["not_hex"]
    assert "not verified against C/S G.005" in ladr("beacon", "decode", "3EF23E3C543FDFF").stdout
