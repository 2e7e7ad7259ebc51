"""The registry survives a site's backup, move, archiving and reset."""

from contextlib import closing

import pytest

from core.store.store import Store
from registry.operations import pictures, reading, writing
from registry.pictures import check_picture
from sites.sqlite_to_postgresql import copy_to_postgresql
from tests.profiles.test_resets import reset
from tests.registry.office import Office, elt_dt, photograph, plb, registry_rows
from tests.retention.archiver import Archiver
from tests.retention.test_backups import Restored, cluster  # noqa: F401 (a fixture)
from tests.support import postgres
from tests.support.local_site import LocalSite


def fill(office):
    office.register(office.owner, elt_dt())
    office.write(pictures.put, office.owner, elt_dt(), 1, check_picture("", photograph()))
    office.write(writing.change_status, office.provider, elt_dt(), "stolen")
    office.register(office.provider, plb())
    office.write(writing.retire, office.admin, plb())
    return held(office, office.site)


def held(office, site):
    """The rows, and what only the journal has."""
    histories = [site.read(reading.history, office.rcc, each) for each in (elt_dt(), plb())]
    return registry_rows(site), histories, site.read(pictures.content, office.rcc, elt_dt(), 1)


@pytest.fixture
def local(tmp_path):
    local = LocalSite(f"sqlite:///{tmp_path}/ladr.db")
    local.mcc = local.enrol("mcc", ["contributor"], contributor_codes=["042"])
    yield local
    local.store.close()


@pytest.mark.long
@pytest.mark.requirement("IBRD-11.1")
def test_a_backup_restores_the_registry_on_either_database(new_site, cluster, tmp_path):  # noqa: F811
    office = Office(site := new_site())
    before = fill(office)
    site.run("backup", backup := tmp_path / "backup")
    for number, url in enumerate(
        ["sqlite:///ladr.db", cluster.url(postgres.new_database(cluster))]
    ):
        with closing(Restored(site, tmp_path / str(number), url, backup)) as restored:
            assert held(office, restored) == before


def test_a_move_to_postgresql_takes_the_registry_along(local, cluster):  # noqa: F811
    before = fill(office := Office(local))
    with closing(local.store) as old:
        copy_to_postgresql(old, url := cluster.url(postgres.new_database(cluster)))
    local.store = Store.open(url, old.site, lambda: local.now)
    assert held(office, local) == before


def test_archiving_takes_the_event_and_leaves_its_beacon(local, tmp_path):
    before, vault = fill(office := Office(local)), Archiver(local, tmp_path)
    local.fly(0, hex_ids=(elt_dt(),))
    vault.wait(days=4000)
    assert vault.archive().archive.events == 1
    assert held(office, local) == before
    vault.assert_a_rebuild_changes_nothing()


def test_a_reset_forgets_an_entitys_uploads_and_not_its_beacons(local):
    office = Office(local)
    scope = {"contributor_codes": ["043"], "country_codes": [232]}
    office.provider = office.staff("both", "contributor", "national-provider", **scope)
    local.mcc, before = local.enrol("sender", entity="both"), fill(office)
    local.fly(0, contributor="043", hex_ids=(elt_dt(),))
    assert reset(local, "both").positions == 1
    assert held(office, local) == before
