"""A rescue centre that asks both sites, through the API, what they hold."""

import time
from collections import defaultdict
from contextlib import suppress

from core.times import format_time, utc_now
from tests.faults.clients import Client, Https
from tests.faults.observations import NEW_EVENT, SECOND_FIR, SITES, Showing, Sighting

_EVENTS = "/api/v1/events"
_LOOK_SECONDS = 1


class Witness(Client):
    """Notes when each site first shows a flight. A `single-site` verdict speaks only for one."""

    def __init__(self, world, account):
        super().__init__()
        self.since = utc_now()  # it is not interested in flights that ended before
        self.sightings = {}
        self._https = Https(world, account)

    def step(self):
        for site in SITES:
            with suppress(ConnectionError):
                for event in self._https.items(site, _EVENTS, since=format_time(self.since)):
                    for news in {NEW_EVENT, *({SECOND_FIR} & {*event["areas"]})}:
                        key = site, event["aircraft"]["address"], news
                        self.sightings.setdefault(key, Sighting(site, time.monotonic(), *key[1:]))
        self.stopping.wait(_LOOK_SECONDS)

    def survey(self, site, given_ids, since, known):
        """All that a site shows of some aircraft, each given with the ids that it was known by.

        The track of an event that is among the `known` ones, and unchanged, is not fetched again.
        """
        events = defaultdict(list)
        for event in list(self._https.items(site, _EVENTS, since=format_time(since))):
            if (aircraft := event["aircraft"]["address"]) in given_ids:
                del event["status"]  # depends on the clock of whoever is asked
                earlier = known.get(event["id"], {})
                if not event.items() <= earlier.items():
                    track = self._https.items(site, f"{_EVENTS}/{event['id']}/positions")
                    earlier = event | {"positions": list(track)}
                events[aircraft].append(earlier)
        return {
            aircraft: Showing(
                events[aircraft], {given: self._resolve(site, given, known) for given in ids}
            )
            for aircraft, ids in given_ids.items()
        }

    def _resolve(self, site, given, known):
        if given in known:
            return given  # and the checker looks for it among the events that are listed
        return (self._https.get(site, f"{_EVENTS}/{given}") or {}).get("id")

    def close(self):
        super().close()
        self._https.close()
