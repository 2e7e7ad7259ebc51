"""Finding events and reading their tracks, a page at a time."""

from collections.abc import Collection, Iterator
from datetime import datetime

from sqlalchemy import ColumnElement, and_, exists, or_, select, tuple_

from core.access import Domain
from core.events import Event
from core.positions import Position
from core.queries import Box, EventQuery
from core.store.sql import Sql
from core.store.tables import event_terms, events, positions
from core.store.tracks import decode_event, decode_position
from core.times import to_micros
from core.views import Status


def candidates(
    sql: Sql,
    domain: Domain,
    query: EventQuery,
    active_since: datetime,
    after: tuple[int, str] | None,
    batch: int,
) -> Iterator[Event]:
    """Latest start first. The indexes narrow the field; `core.access` has the last word."""
    start = tuple_(events.c.first_time, events.c.id)
    found = select(events.c.first_time, events.c.id, events.c.body)
    found = found.where(*conditions(domain, query, to_micros(active_since)))
    # Active events are few. Adding 0 stops the planner from seeking them along the index of starts.
    began = events.c.first_time + 0 if query.status is Status.ACTIVE else events.c.first_time
    found = found.order_by(began.desc(), events.c.id.desc()).limit(batch)
    while rows := sql.rows(found.where(start < after) if after else found):
        yield from (decode_event(row.body) for row in rows)
        if len(rows) < batch:
            return
        after = rows[-1].first_time, rows[-1].id


def track(sql: Sql, seen: Event, after: tuple[int, str] | None, limit: int) -> list[Position]:
    """Earliest first, and only of the contributors that `seen` was cut to."""
    query = select(positions.c.body).where(*positions_of(seen))
    if after:
        query = query.where(tuple_(positions.c.time, positions.c.fact_order) > after)
    query = query.order_by(positions.c.time, positions.c.fact_order).limit(limit)
    return [decode_position(body) for body in sql.values(query)]


def passes_through(sql: Sql, seen: Event, box: Box) -> bool:
    return bool(sql.value(select(exists().where(*positions_of(seen), within(box)))))


def conditions(domain: Domain, query: EventQuery, active: int) -> Iterator[ColumnElement[bool]]:
    if not domain.everything:
        own = {f"contributor:{code}" for code in domain.contributor_codes}
        yield _has_any(domain.terms | own)
    yield from map(_has_any, domain.limits)
    for term in query.terms:
        yield _has_any([term])
    if query.since:
        yield events.c.last_time >= to_micros(query.since)
    if query.until:
        yield events.c.first_time <= to_micros(query.until)
    if query.status is Status.CANCELLED:
        yield events.c.cancelled
    elif query.status:
        recent = events.c.last_time > active
        yield and_(~events.c.cancelled, recent if query.status is Status.ACTIVE else ~recent)
    if box := query.box:
        yield and_(events.c.south <= box.north, events.c.north >= box.south)
        if not box.holds_a_pole:
            yield or_(*(and_(events.c.west <= e, events.c.east >= w) for w, e in box.longitudes))
        yield exists().where(positions.c.event_id == events.c.id, within(box))


def _has_any(terms: Collection[str]) -> ColumnElement[bool]:
    return events.c.id.in_(select(event_terms.c.event_id).where(event_terms.c.term.in_(terms)))


def positions_of(seen: Event) -> list[ColumnElement[bool]]:
    return [positions.c.event_id == seen.id, positions.c.contributor.in_(seen.parts)]


def within(box: Box) -> ColumnElement[bool]:
    lat, lon = positions.c.lat, positions.c.lon
    across = [lon.between(west, east) for west, east in box.longitudes]
    return and_(lat.between(box.south, box.north), or_(*across, lat.in_([-90, 90])))
