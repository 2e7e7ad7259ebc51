"""Which of many outlines hold a point, and which are within 80 NM of it.

Boundaries are cut into short chords in earth-centred space, where distance needs no special
case. Over them lies a grid of ever finer cells, each worked out when first visited. A cell
settles what is true of all its points, and hands down only the chords that are still in doubt.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from core.areas.geodesy import Floats, chord_metres, earth_centred
from core.areas.model import NEAR_METRES

NEAR = chord_metres(NEAR_METRES)
CHORD_DEGREES = 0.25
LONGEST_CHORD_METRES = 28_000
CHORD_ERROR_METRES = 50  # more than a chord of that length can stray from its edge
ON_THE_LINE_DEGREES = 1e-9  # forgives the rounding of a point that is meant to be on an edge
CELL_DEGREES = (30, 7.5, 0.5, 0.125)  # each divides the one before
CELLS_REMEMBERED = 4096

Indices = NDArray[np.int32]


class _Cell(NamedTuple):
    """Outlines are known by their number."""

    inside: frozenset[int]  # hold every point of the cell
    near: frozenset[int]  # have a boundary within 80 NM of every point
    crossing: frozenset[int]  # may hold some points and not others
    chords: Indices  # may decide something for some point


class _Chords:
    def __init__(self, shapes: NDArray[np.object_]) -> None:
        polygons, shape_of = shapely.get_parts(shapes, return_index=True)
        rings, polygon_of = shapely.get_rings(polygons, return_index=True)
        lon_lat, ring_of = shapely.get_coordinates(
            shapely.segmentize(rings, CHORD_DEGREES), return_index=True
        )
        corners = earth_centred(lon_lat[:, 1], lon_lat[:, 0])
        first = np.flatnonzero(ring_of[:-1] == ring_of[1:])
        spans = corners[first + 1] - corners[first]
        self.owners: Indices = shape_of[polygon_of[ring_of[first]]].astype(np.int32)
        self._starts = np.ascontiguousarray(corners[first])
        self._squared_radii: Floats = np.einsum("ij,ij->i", self._starts, self._starts)
        # An edge along a pole has no length, and must not be divided by.
        self._lengths = np.maximum(np.linalg.norm(spans, axis=1), 1e-6)
        self._directions = np.ascontiguousarray(spans / self._lengths[:, np.newaxis])

    def squared_distances_to_starts(self, chords: Indices, point: Floats) -> Floats:
        """Several times quicker than to the chords themselves."""
        starts, squares = self._starts, self._squared_radii
        if len(chords) < len(starts):
            starts, squares = starts.take(chords, axis=0), squares.take(chords)
        towards: Floats = np.einsum("ij,j->i", starts, -2 * point)
        return squares + towards + float(point @ point)

    def squared_distances(self, chords: Indices, point: Floats) -> Floats:
        offsets = point - self._starts.take(chords, axis=0)
        along = np.einsum("ij,ij->i", offsets, self._directions.take(chords, axis=0))
        foot = np.minimum(np.maximum(along, 0), self._lengths.take(chords))
        squares: Floats = np.einsum("ij,ij->i", offsets, offsets) - foot * (2 * along - foot)
        return squares


class Grid:
    """Safe to share between threads."""

    def __init__(self, outlines: Sequence[bytes]) -> None:
        self._shapes = shapely.from_wkb(np.array(outlines, dtype=object))
        shapely.prepare(self._shapes)
        self._geos = Lock()  # GEOS indexes a prepared shape on first use, without locking
        self._chords = _Chords(self._shapes)
        self._world = _Cell(
            inside=frozenset(),
            near=frozenset(),
            crossing=frozenset(range(len(outlines))),
            chords=np.arange(len(self._chords.owners), dtype=np.int32),
        )
        # A cache for each level, so that a crowd of fine cells never evicts a costly coarse one.
        self._levels = [lru_cache(CELLS_REMEMBERED)(self._work_out) for _ in CELL_DEGREES]

    def search(self, lat: float, lon: float) -> tuple[frozenset[int], frozenset[int]]:
        """The numbers of the outlines that hold the point, and of all that are near it."""
        cell = self._cell_at(len(CELL_DEGREES) - 1, lat, lon)
        inside, near = cell.inside, cell.near
        if cell.chords.size:
            squares = self._chords.squared_distances(cell.chords, earth_centred(lat, lon))
            owners = self._chords.owners.take(cell.chords)
            near = near.union(owners[squares <= NEAR**2].tolist())
            if cell.crossing:
                inside = inside.union(self._holding(cell.crossing, lat, lon))
                grazed = frozenset(owners[squares <= CHORD_ERROR_METRES**2].tolist())
                inside = inside.union(self._touching(grazed, lat, lon))
        return inside, near | inside

    def _cell_at(self, level: int, lat: float, lon: float) -> _Cell:
        if level < 0:
            return self._world
        size = CELL_DEGREES[level]
        south = min(lat // size * size, 90 - size)
        west = min(lon // size * size, 180 - size)
        return self._levels[level](level, south + size / 2, west + size / 2)

    def _work_out(self, level: int, lat: float, lon: float) -> _Cell:
        """The cell centred here, from the coarser cell that it lies in."""
        parent = self._cell_at(level - 1, lat, lon)
        if not parent.chords.size:
            return parent
        centre, half = earth_centred(lat, lon), CELL_DEGREES[level] / 2
        farthest_corner = earth_centred(lat - math.copysign(half, lat), lon + half)
        radius = math.dist(centre, farthest_corner) + CHORD_ERROR_METRES

        if radius < NEAR:
            squares = self._chords.squared_distances(parent.chords, centre)
        else:  # a coarse cell only sifts, so it may keep a few chords too many
            squares = self._chords.squared_distances_to_starts(parent.chords, centre)
            radius += LONGEST_CHORD_METRES
        in_reach = np.flatnonzero(squares <= (NEAR + radius) ** 2)
        chords, squares = parent.chords[in_reach], squares[in_reach]
        owners = self._chords.owners.take(chords)
        in_cell = squares <= radius**2
        crossing = parent.crossing.intersection(owners[in_cell].tolist())
        inside = parent.inside.union(self._holding(parent.crossing - crossing, lat, lon))
        near = parent.near
        if radius < NEAR:
            near = near.union(owners[squares <= (NEAR - radius) ** 2].tolist())

        undecided = np.ones(len(self._shapes), dtype=bool)
        undecided[list(inside | near)] = False
        return _Cell(inside, near, crossing, chords[in_cell | undecided.take(owners)])

    def _holding(self, candidates: frozenset[int], lat: float, lon: float) -> list[int]:
        if not candidates:
            return []
        numbers = np.array(list(candidates))
        with self._geos:
            held = shapely.intersects_xy(self._shapes[numbers], lon, lat)
        return list(numbers[held].tolist())

    def _touching(self, candidates: frozenset[int], lat: float, lon: float) -> list[int]:
        if not candidates:
            return []
        point = _on_the_map(lat, lon)
        with self._geos:
            return [
                number
                for number in candidates
                if shapely.dwithin(self._shapes[number], point, ON_THE_LINE_DEGREES)
            ]


def _on_the_map(lat: float, lon: float) -> shapely.Geometry:
    """A flat map shows a pole as a line, and a point on the antimeridian twice."""
    if abs(lat) == 90:
        return shapely.LineString([(-180, lat), (180, lat)])
    if abs(lon) == 180:
        return shapely.MultiPoint([(-180, lat), (180, lat)])
    return shapely.Point(lon, lat)
