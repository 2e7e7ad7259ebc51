"""Finds the parts of an area in which no responsible party would be told.

Geometry only sets aside the ground that is plainly covered. What is left is probed with `points`,
so every gap is a point at which real routing would fail.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from core.accounts import Role
from core.areas.model import NEAR_METRES, Area, AreaKind
from core.areas.probing import find_point
from core.coverage import Gap
from core.rules.coverage.parties import Conditions, Parties
from core.rules.coverage.points import Point, gap_at, point_at
from core.writer_priority import give_way

_SLIVER_DEGREES = 0.025  # ground that is nowhere twice this wide, 3 NM, is no gap
_SIMPLIFIED_DEGREES = 0.005
_NEAR_DEGREES = 1.4  # of latitude: a little over 80 NM
_METRES_PER_DEGREE = 111_000
_LEAST_STEP_METRES = 5 * 1852
_MOST_STEPS = 300  # over a piece in which no point vouches for its surroundings
_WORLD = shapely.box(-180, -90, 180, 90)


@dataclass(frozen=True, slots=True)
class Finding:
    """Who answers for an area in one role, and its gaps, each with the ground that holds it."""

    responsible: tuple[str, ...]  # sorted
    gaps: list[tuple[Gap, BaseGeometry]]


class Shapes(dict[bytes, BaseGeometry]):
    """Outlines as simplified shapes, each decoded when it is first asked for."""

    def __missing__(self, outline: bytes) -> BaseGeometry:
        whole = shapely.from_wkb(outline)
        simple = shapely.simplify(whole, _SIMPLIFIED_DEGREES, preserve_topology=False)
        is_faithful = simple.is_valid and simple.area > whole.area * 0.9
        shape = self[outline] = simple if is_faithful else whole
        return shape


class Ground:
    """The areas that are in force at one time, as the entities with one role hold them."""

    def __init__(
        self,
        parties: Parties,
        role: Role,
        areas: Mapping[str, Area],
        time: datetime,
        shapes: Shapes,
    ) -> None:
        self._parties, self._role, self._areas = parties, role, areas
        self._time, self._shapes = time, shapes
        directory = parties.directory
        self._holders = {
            a: names for a, names in directory.area_holders[role].items() if a in areas
        }
        # The areas whose holder is told of all that is in them or within 80 NM.
        self._told = {
            a for a, names in self._holders.items() if parties.tells(names, {f"near:{a}"})
        }
        self._without_areas = directory.centres_without_areas if role is Role.RCC else ()
        # In the order in which they decide who is responsible: see `core.rules.responsibility`.
        regions = {a for a in self._holders if role is Role.RCC and areas[a].kind is AreaKind.SRR}
        self._ranks = [sorted(ids) for ids in (regions, self._holders.keys() - regions) if ids]
        self._trees: dict[int, shapely.STRtree] = {}

    def judge(self, area_id: str) -> Finding:
        give_way()
        responsible = set[str]()
        gaps = [
            (gap_at(self._parties, point, self._role, area_id), piece)
            for piece in self._doubtful(area_id, responsible)
            if (point := self._uncovered_point(piece, responsible))
        ]
        return Finding(tuple(sorted(responsible)), gaps)

    def _doubtful(self, area_id: str, responsible: set[str]) -> Iterator[BaseGeometry]:
        """Yield the pieces of an area that are not plainly covered, noting who holds the rest."""
        if area_id in self._told and area_id in self._ranks[0]:
            responsible.update(self._holders[area_id])
            return
        rest = self._shape(area_id)
        sliver = min(_SLIVER_DEGREES, rest.area / rest.length / 2)  # a tiny area still counts
        inner = _without_slivers(rest, sliver)
        for rank, ids in enumerate(self._ranks):
            if area_id in self._told and area_id in ids:
                responsible.update(self._holders[area_id])
                return
            overlapping = [ids[n] for n in sorted(self._tree(rank).query(inner, "intersects"))]
            responsible.update(name for held in overlapping for name in self._holders[held])
            if any(self._shape(held).covers(inner) for held in self._told & {*overlapping}):
                return
            if untold := [each for each in overlapping if each not in self._told]:
                covered = [s for s in map(self._plainly_covered, overlapping) if not s.is_empty]
                for held in untold:
                    part = _without_slivers(rest.intersection(self._shape(held)), sliver)
                    yield from _some(_less(part, covered))
            if overlapping:
                rest = _less(rest, map(self._shape, overlapping))
                inner = _without_slivers(rest, sliver)
            if inner.is_empty:
                return
        if self._without_areas and self._left_to_centres_without_areas.intersects(inner):
            responsible.update(self._without_areas)
            inner = inner.difference(self._left_to_centres_without_areas)
        yield from _some(inner)

    def _uncovered_point(self, piece: BaseGeometry, responsible: set[str]) -> Point | None:
        step = max(_LEAST_STEP_METRES, math.sqrt(piece.area / _MOST_STEPS) * _METRES_PER_DEGREE)

        def clearance(lat: float, lon: float) -> float | None:
            give_way()
            point = point_at(self._parties, lat, lon, self._time)
            responsible.update(names := point.answering(self._role))
            if not self._parties.tells(names, point.terms):
                return None
            metres = self._metres_of_same_neighbour(point)
            return step if metres is None else max(metres, _LEAST_STEP_METRES)

        found = find_point(piece, clearance)
        return point_at(self._parties, *found, self._time) if found else None

    def _metres_of_same_neighbour(self, point: Point) -> float | None:
        """Return how far around a point the nearest holder is still one that is told, if known."""
        place = point.place
        if self._told.isdisjoint(place.near) or not self._holders.keys().isdisjoint(place.inside):
            return None
        held = self._holders.keys() & place.near
        away = self._parties.directory.area_index.metres_to(held, point.lat, point.lon, self._time)
        told = min((m for area, m in away.items() if area in self._told), default=NEAR_METRES)
        untold = min((m for area, m in away.items() if area not in self._told), default=NEAR_METRES)
        return (untold - told) / 2 if told < untold else None

    def _shape(self, area_id: str) -> BaseGeometry:
        return self._shapes[self._areas[area_id].outline or b""]

    def _tree(self, rank: int) -> shapely.STRtree:
        if rank not in self._trees:
            self._trees[rank] = shapely.STRtree([*map(self._shape, self._ranks[rank])])
        return self._trees[rank]

    def _plainly_covered(self, area_id: str) -> BaseGeometry:
        shape = self._shape(area_id)
        return shape if area_id in self._told else self._asked_for(self._holders[area_id], shape)

    @cached_property
    def _left_to_centres_without_areas(self) -> BaseGeometry:
        """Where such a centre is told, less all that may be near an area whose holder is not."""
        asked_for = self._asked_for(self._without_areas, _WORLD)
        if asked_for.is_empty:
            return asked_for
        untold = sorted(self._holders.keys() - self._told)
        around = shapely.union_all([_surroundings(self._shape(area)) for area in untold])
        return asked_for.difference(around) if untold else asked_for

    def _asked_for(self, names: Iterable[str], within: BaseGeometry) -> BaseGeometry:
        """Return the ground inside the areas and polygons that their subscriptions ask for."""
        working = self._parties.working(names)
        if frozenset() in working:
            return within
        return shapely.union_all([self._meeting(conditions, within) for conditions in working])

    def _meeting(self, conditions: Conditions, within: BaseGeometry) -> BaseGeometry:
        for terms in conditions:
            areas = (self._areas.get(t[5:]) for t in terms if t.startswith("near:"))
            outlines = [area.outline for area in areas if area]
            outlines += [self._parties.polygons.get(term) for term in terms]
            allowed = shapely.union_all([self._shapes[each] for each in outlines if each])
            within = within.intersection(allowed)
        return shapely.buffer(within, 0)  # without the lines along which they only touch


def _less(ground: BaseGeometry, others: Iterable[BaseGeometry]) -> BaseGeometry:
    for other in others:
        if ground.is_empty:
            break
        ground = ground.difference(other)
    return ground


def _some(ground: BaseGeometry) -> Iterator[BaseGeometry]:
    if ground.area > 0:
        yield ground


def _without_slivers(ground: BaseGeometry, degrees: float) -> BaseGeometry:
    """Return the ground less a margin all round, which leaves nothing of a sliver."""
    if ground.area < math.pi * degrees**2:
        return shapely.Polygon()
    return shapely.buffer(ground, -degrees, join_style="mitre", mitre_limit=2)


def _surroundings(shape: BaseGeometry) -> BaseGeometry:
    """Return ground that holds all within 80 NM of a shape, and somewhat more."""
    _, south, _, north = shape.bounds
    poleward = max(-south, north) + _NEAR_DEGREES
    if poleward > 85:  # where 80 NM spans many degrees of longitude, or the pole
        return shapely.box(-180, south - _NEAR_DEGREES, 180, north + _NEAR_DEGREES)
    degrees = _NEAR_DEGREES / math.cos(math.radians(poleward)) + 0.2
    around = shapely.buffer(shapely.simplify(shape, 0.1), degrees, quad_segs=4)
    if around.bounds[0] >= -180 and around.bounds[2] <= 180:
        return around
    return shapely.union_all([translate(around, turn) for turn in (-360, 0, 360)])
