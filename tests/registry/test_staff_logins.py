"""Inspectors and national providers are users of the gateway, under the registry's login rules."""

import ssl

import httpx
import pytest

from core.errors import BadInput
from core.passwords import hash_for, password_matches
from registry.login_rules import RegistryLoginRules
from tests.registry.owners import PASSWORD
from tests.support.local_site import LocalSite

WORDS = "gannet ledger violet anvil"


@pytest.mark.long
@pytest.mark.requirement("IBRD-6.12")
def test_only_registry_staff_need_every_character_class_in_a_password(tmp_path):
    local = LocalSite(f"sqlite:///{tmp_path}/ladr.db")
    inspector, rcc = (
        local.enrol("inspector", ["inspector"]),
        local.enrol("rcc", ["rcc", "inspector"]),
    )
    directory = local.store.directory
    local.store.close()
    with pytest.raises(BadInput, match="a capital, a small letter, a digit and a symbol"):
        hash_for(directory, inspector, WORDS, RegistryLoginRules())
    assert password_matches(
        hash_for(directory, inspector, PASSWORD, RegistryLoginRules()), PASSWORD
    )
    assert password_matches(hash_for(directory, rcc, WORDS, RegistryLoginRules()), WORDS)


@pytest.mark.long
@pytest.mark.requirement("IBRD-4.2")
def test_five_failures_lock_out_an_inspector_but_not_a_rescue_centre(new_site):
    site = new_site()
    accounts = [site.account(role, [role], password=PASSWORD) for role in ("inspector", "rcc")]
    site.start()
    trust = ssl.create_default_context(cafile=accounts[0].ca)
    with httpx.Client(base_url=site.web_url, verify=trust, timeout=30) as web:

        def after_five_guesses(name):
            for guess in range(5):
                assert web.get("/api/v1", auth=(name, f"guess {guess}")).status_code == 401
            return web.get("/api/v1", auth=(name, PASSWORD))

        locked, spared = map(after_five_guesses, ("inspector", "rcc"))
    assert (locked.status_code, spared.status_code) == (429, 200)
    assert 1100 < int(locked.headers["Retry-After"]) <= 1200
