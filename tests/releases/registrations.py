"""The beacon registry's share of a sample: every kind of its facts, and its local tables."""

from contextlib import closing
from datetime import timedelta

from bindings.common.beacon_files import read_sheet
from registry import reference as lists
from registry.operations import (
    disputes,
    judging,
    logins,
    pictures,
    reference,
    reminding,
    uploading,
    writing,
)
from registry.pictures import check_picture
from registry.store.requests import Outcome
from registry.uploads import State
from tests.registry.files import file_of, row
from tests.registry.office import UK, elt_dt, entry, epirb, photograph, plb, staff_actor
from tests.registry.owners import enrol_reachable_owner, share_facts
from tests.support.desk import Desk


def fill_registry(desk, scratch):
    admin, owner = staff_actor(desk, desk.admin), enrol_reachable_owner(desk, "owner")
    for listed in (
        lists.HouseRules(email="registry@example.org"),
        lists.PointOfContact(name="Example Authority", administrative="By e-mail"),
        lists.Country(code=UK, point_of_contact="Example Authority"),
        lists.Manufacturer(name="Example Beacons"),
        lists.TypeApproval(tac=321, manufacturer="Example Beacons", model="One"),
        lists.Bulletin(id="welcome", texts={"en": "Welcome", "fr": "Bienvenue"}),
    ):
        desk.write(reference.put, admin, listed)
    beacon = elt_dt(0xF10001)
    record = desk.write(writing.register, owner, entry(beacon, owner_name="Société Exemple"))
    desk.write(pictures.put, owner, beacon, 1, check_picture("", photograph((16, 16))))
    desk.write(reminding.track, [record.id], Outcome.REQUESTED)
    desk.write(logins.note_access, staff_actor(desk, desk.rcc))
    [account] = (each.account for each in desk.read(logins.candidates, "owner", "password"))
    desk.write(logins.start_login, account, timedelta(hours=8), None)
    desk.write(logins.count_failure, [account], logins.Secret.PASSWORD)
    _upload(desk, admin, [row(plb(1)), row(plb(2)), row(plb(3), owner_email="no address")])
    desk.write(writing.retire, admin, plb(2))
    _disagree_with_a_peer(desk, admin, scratch)


def _upload(desk, actor, rows):
    lines = read_sheet(file_of(rows)).lines
    upload = desk.write(uploading.begin, actor, "fleet.csv")
    desk.write(uploading.start_storing, actor, upload.id, len(lines), ())
    desk.write(uploading.carry_out, actor, upload.id, desk.read(judging.plan, actor, lines))
    desk.write(uploading.end, actor, upload.id, State.DONE, None, "Finished")


def _disagree_with_a_peer(desk, admin, scratch):
    with closing((peer := Desk(f"sqlite:///{scratch}/south.db", "south")).store):
        peer.now = desk.now
        share_facts(desk, peer)
        for site, status in ((desk, "lost"), (peer, "stolen")):
            site.write(writing.change_status, admin, plb(1), status)
            site.write(writing.register, admin, entry(epirb(), owner_name=site.store.site.name))
        share_facts(desk, peer)
    desk.write(disputes.report, desk.read(disputes.unreported))
