"""Accounts by API, by page and by command, on a served site."""

import json
from html import unescape

import pytest

from tests.bindings.viewer.viewer_site import PASSWORD, ViewerSite, csrf
from tests.support.amqp_client import AmqpClient, Closed

pytestmark = pytest.mark.long

CONTACT = {"label": "Watch", "telephone": "+44 20 7946 0000", "email": None, "aftn": None}


@pytest.fixture(scope="module")
def post(module_site):
    with ViewerSite(module_site()) as post:
        post.admin = post.site.https(post.site.account("root", entity="admin"))
        post.site.start()
        yield post
        assert "Traceback" not in post.site.log


def given(reply, status=200):
    assert reply.status_code == status, reply.text
    return reply.json()


def send(client, path, **form):
    reply = client.post(path, data={"csrf": csrf(client), **form}, follow_redirects=True)
    return reply.status_code, unescape(reply.text)


def test_an_entity_is_managed_from_request_to_removal_by_api(post):
    admin, path = post.admin, "North%20RCC%2FJRCC"
    request = {"name": "North RCC/JRCC", "roles": ["rcc"], "contacts": [CONTACT]}
    request |= {"super_user": "north", "reason": "Listed"}
    given(post.stranger().post("/api/v1/accreditation-requests", json=request), 202)
    assert given(admin.get("/api/v1/alerts"))["items"][0]["kind"] == "accreditation-request"
    (waiting,) = given(admin.get("/api/v1/entities?standing=requested"))["items"]
    assert (waiting["nominee"], waiting["contacts"]) == ("north", [CONTACT])

    def move(standing):
        step = {"standing": standing, "reason": "Checked"}
        return admin.post(f"/api/v1/accreditations/{path}", json=step)

    assert "can become" in given(move("suspended"), 409)["detail"]
    assert given(move("accredited"))["history"][-1]["by"] == "root"
    assert given(admin.get("/api/v1/users/north"))["super_user"]
    changed = given(admin.patch(f"/api/v1/entities/{path}", json={"areas": ["ZZZA"]}))
    assert (changed["roles"], changed["areas"], changed["contacts"]) == (
        ["rcc"],
        ["ZZZA"],
        [CONTACT],
    )
    assert given(admin.put(f"/api/v1/contacts/{path}", json={"contacts": []}))["contacts"] == []
    given(admin.delete(f"/api/v1/entities/{path}"), 409)
    given(move("withdrawn"))
    assert admin.delete(f"/api/v1/entities/{path}").status_code == 204
    given(admin.get("/api/v1/users/north"), 404)


def test_a_suspension_closes_every_way_in_and_accreditation_opens_them(post):
    site = post.site
    account = site.account("south", ["rcc"], password=PASSWORD)
    by_certificate, by_cookie, by_password = (
        site.https(account),
        post.client("south"),
        post.stranger(),
    )
    by_password.auth = ("south", PASSWORD)

    def statuses():
        return [c.get("/api/v1/events").status_code for c in (by_certificate, by_password)]

    assert statuses() == [200, 200]
    with AmqpClient(site, account) as link:
        link.consume("ladr.positions")
        site.run("entity", "standing", "south", "suspended", "--reason", "Keys stolen")
        with pytest.raises(Closed):
            link.wait(lambda: False)
    assert statuses() == [403, 401]
    assert by_cookie.get("/").headers["location"] == "/login"
    assert (
        json.loads(site.run("entity", "history", "south", "--json"))[1]["reason"] == "Keys stolen"
    )
    given(
        post.admin.post(
            "/api/v1/accreditations/south", json={"standing": "accredited", "reason": "New"}
        )
    )
    assert statuses() == [200, 200]


@pytest.mark.requirement("UM-M-120")
def test_a_super_user_sets_a_colleagues_limits(post):
    site, flights = post.site, [post.flight().at(5, 5), post.flight().at(5, 25)]
    chief = site.https(site.account("chief", entity="airline", super_user=True))
    colleague = post.client("airline")
    limits = {"limits": {"areas": ["ZZZC"]}}
    assert given(chief.patch("/api/v1/users/airline", json=limits))["limits"]["areas"] == ["ZZZC"]
    for path in ("/", "/api/v1/events", "/ogc/collections/positions/items"):
        text = colleague.get(path).text
        assert [flight.id in text for flight in flights] == [False, True], path
    assert "only part of its events: areas ZZZC" in colleague.get("/entity").text
    site.run("user", "change", "airline", "--area", "")
    assert flights[0].id in colleague.get("/api/v1/events").text

    given(chief.post("/api/v1/users", json={"name": "new", **limits}), 201)
    identity = {"issuer": "https://login.example", "subject": "person-7"}
    assert given(chief.put("/api/v1/users/new/identity", json=identity))["has_identity"]
    listed = chief.get("/api/v1/users")
    assert [user["name"] for user in given(listed)["items"]] == ["airline", "chief", "new"]
    assert "argon2" not in listed.text
    assert "person-7" not in listed.text


def test_an_entity_is_managed_from_request_to_removal_by_page(post):
    form = {"name": "<b>Air</b>", "roles": "operator", "super_user": "bold", "reason": "Listed"}
    form |= {"label": "Operations", "email": "occ@air.example"}
    stranger, admin, which = post.stranger(), post.client("admin"), "?name=%3Cb%3EAir%3C%2Fb%3E"
    refused = stranger.post("/accreditation", data=form)
    assert (refused.status_code, "needs an operator designator" in refused.text) == (400, True)
    assert 'value="occ@air.example"' in refused.text
    assert stranger.post("/accreditation", data=form | {"operators": "bld"}).status_code == 303
    assert "&lt;b&gt;Air" in admin.get("/admin/entities").text

    def stored(path="entities/%3Cb%3EAir%3C%2Fb%3E"):
        return given(post.admin.get(f"/api/v1/{path}"))

    for path, fields in (
        (f"/entity/standing{which}", {"standing": "accredited", "reason": "Checked"}),
        (f"/entity/scope{which}", {"roles": "operator", "operators": "BLD, ITA"}),
        (f"/entity/contacts{which}", {"label": "Night", "aftn": "zzzazqzx"}),
        (f"/entity/contacts/remove{which}&label=Operations", {"confirmed": "yes"}),
        (f"/entity/users{which}", {"user": "plain"}),
        ("/users/plain", {"operators": "ita"}),
    ):
        status, text = send(admin, path, **fields)
        assert status == 200, text
    assert (stored()["standing"], stored()["operators"]) == ("accredited", ["BLD", "ITA"])
    assert [contact["aftn"] for contact in stored()["contacts"]] == ["ZZZAZQZX"]
    assert stored("users/plain")["limits"]["operators"] == ["ITA"]
    assert "only super user" in send(admin, "/users/bold/remove", confirmed="yes")[1]
    assert send(admin, "/users/plain/remove", confirmed="yes")[0] == 200
    given(post.admin.get("/api/v1/users/plain"), 404)


def test_entities_are_imported_by_api_page_and_command(post, tmp_path):
    table = "entity,roles,email\nEast RCC,rcc,{}@rcc.example\n".format
    (tmp_path / "entities").write_text(table("a"))
    assert "1 new" in post.site.run("entity", "import", tmp_path / "entities")
    change, path = "East RCC changes the contact", "/api/v1/entity-imports"
    (tmp_path / "entities").write_text(table("b"))
    assert change in post.site.run("entity", "import", tmp_path / "entities", "--dry-run")
    assert (
        change in given(post.admin.post(f"{path}?dry_run=true", content=table("b")))["changes"][0]
    )
    page = send(post.client("admin"), "/admin/entities/import/preview", table=table("b"))[1]
    assert change in page
    assert given(post.admin.post(path, content=table("b")))["changed"] == 1
    assert (
        "1 as before" in send(post.client("admin"), "/admin/entities/import", table=table("b"))[1]
    )
    partly = table("b") + "West RCC,pilot,\n"
    assert given(post.admin.post(path, content=partly))["skipped"][0].startswith("line 3 (West")
    page = send(post.client("admin"), "/admin/entities/import", table=partly)[1]
    assert "line 3 (West RCC)" in page.partition("<strong>Skipped")[2]
    assert partly in page
    assert "as a super user" in post.site.run("user", "add", "east", "--entity", "East RCC")
