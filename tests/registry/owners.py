"""Owners' accounts, made without the pages."""

from functools import cache

from registry import owners
from registry.access import actor_for_owner
from registry.operations import accounts, disclaimers

PASSWORD = "Tern 7 harbour-quilt"
QUESTION, ANSWER = "vehicle", "Étoile du Nord"


@cache
def hashes(password=PASSWORD):
    return {
        "password_hash": owners.password_hash(password, "anyone"),
        "challenge_hash": owners.challenge_hash(QUESTION, ANSWER),
    }


def enrol_owner(site, name, address="", language="en", password=PASSWORD):
    """`site` is anything with `read` and `write`."""
    _, version = site.read(disclaimers.in_force)
    given = {"address": address, "language": language, "accepted": version, "peer": None}
    account = site.write(accounts.sign_up, name, **hashes(password), **given)
    return actor_for_owner(account.holder, "login", "127.0.0.1")
