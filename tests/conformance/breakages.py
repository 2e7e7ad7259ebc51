"""Every way in which the tests break a gateway, and the checks that must catch each."""

from tests.conformance import breaking_rules, breaking_transport  # noqa: F401
from tests.conformance.patching import BREAKAGES, Patcher

__all__ = ["BREAKAGES", "CAUGHT_WHEN_CUT", "Patcher"]

# For two sites, the breakage is to cut the wire between them.
CAUGHT_WHEN_CUT = {
    "sites.two-copies": "the site a is on its own",
    "sites.one-event": "the site b has 0 of its 2 positions",
    "sites.duplicate": "the site b has 0 of its 1 positions",
}
