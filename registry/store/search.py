"""From a search to its rows."""

import re
from fnmatch import fnmatchcase

from sqlalchemy import ColumnElement, Text, and_, cast, false, func, or_, select, true

from core.beacons.countries import country_name
from core.errors import BadInput
from core.queries import Paging
from core.store.sql import Sql
from core.times import parse_time, to_micros
from registry.access import Reach
from registry.records import Record
from registry.searching import CRITERIA, Match, Search, folded, folded_name
from registry.store.records import decode_record, records

_PAST_EVERY_CHARACTER = "\U0010ffff"


def find(
    sql: Sql, reach: Reach, search: Search, paging: Paging
) -> tuple[list[Record], int, str | None]:
    """One page, the count of all, and the cursor of the next."""
    wanted = and_(_within(reach), *(_matching(*each) for each in search.criteria.items()))
    if not (paging.cursor or "0").isdecimal() or len(paging.cursor or "") > 9:
        raise BadInput("the cursor is not one that this list gave out")
    start, key = int(paging.cursor or 0), records.c[search.sort]
    order = (key.desc() if search.descending else key.asc()).nulls_last()
    query = select(records.c.body).where(wanted).order_by(order, records.c.id)
    bodies = sql.values(query.offset(start).limit(paging.limit))
    count = sql.value(select(func.count()).select_from(records).where(wanted))
    end = start + len(bodies)
    return [decode_record(body) for body in bodies], count, str(end) if end < count else None


def _within(reach: Reach) -> ColumnElement[bool]:
    own = records.c.account == reach.account if reach.account else false()
    national = records.c.country_code.in_(reach.country_codes) if reach.country_codes else false()
    return and_(records.c.hex_id.is_not(None), true() if reach.everything else or_(own, national))


def _matching(name: str, text: str) -> ColumnElement[bool]:
    criterion = CRITERIA[name]
    if name == "hex_id" and re.fullmatch("[0-9A-F]{15}", folded(text)):
        text += "*"  # the first 15 characters of 23 are themselves unique (C/S T.018, 3.6)
    try:
        return or_(*(_on(records.c[each], criterion.match, text) for each in criterion.columns))
    except BadInput as error:
        raise BadInput(f"{name}: {error}") from None


def _on(column: ColumnElement[object], match: Match, text: str) -> ColumnElement[bool]:
    match match:
        case Match.IDENTIFIER:
            return _like(column, folded(text))
        case Match.NAME:
            return _like(column, folded_name(text))
        case Match.CHOICE:
            return _like(func.upper(column), folded_name(text))
        case Match.NUMBER if re.fullmatch("[0-9]{1,9}", text):
            return column == int(text)
        case Match.NUMBER:
            return _like(cast(column, Text), folded(text))
        case Match.COUNTRY:
            names = {code: folded_name(country_name(code) or "") for code in range(200, 800)}
            return column.in_(
                [c for c, n in names.items() if n and fnmatchcase(n, folded_name(text))]
            )
        case Match.DATE:
            first, _, last = text.partition("..") if ".." in text else (text, "", text)
            return and_(
                column >= to_micros(parse_time(first)) if first else true(),
                column < to_micros(parse_time(last)) + 86_400_000_000 if last else true(),
            )


def _like(column: ColumnElement[object], pattern: str) -> ColumnElement[bool]:
    start = re.split(r"[*?]", pattern)[0]
    if start == pattern:
        return column == pattern
    escaped = re.sub(r"[\\%_]", r"\\\g<0>", pattern).replace("*", "%").replace("?", "_")
    in_range = and_(column >= start, column < start + _PAST_EVERY_CHARACTER)
    return and_(in_range, column.like(escaped, escape="\\"))
