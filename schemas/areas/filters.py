"""The polygon of a subscription. Any user may send one, so the work that it causes is bounded."""

import json
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from core.areas.geodesy import Floats
from core.areas.outlines import continuous, polygon, to_outline, union
from core.errors import BadInput
from schemas.areas.geometry import polygons_of, read_ring

MAX_POINTS = 5000
MAX_CROSSINGS = 500
MAX_BOUNDARY_DEGREES = 5000
_EDGES_AT_ONCE = 100


def outline_from_geojson(geometry: object) -> bytes:
    """From a decoded Polygon or MultiPolygon, longitude first, repaired as in an import."""
    try:
        written = polygons_of(geometry, set())
        _limit_points([ring for rings in written for ring in rings])
        polygons = [[read_ring(ring) for ring in rings] for rings in written if rings]
        paths = [continuous(ring, set()) for rings in polygons for ring in rings if len(ring)]
        if paths:
            _limit_tangle(np.vstack([np.stack([path[:-1], path[1:]], axis=1) for path in paths]))
        return to_outline(union(polygon(rings, set()) for rings in polygons))
    except BadInput as error:
        raise BadInput(f"the polygon cannot be used: {error}") from None


def outline_to_geojson(outline: bytes) -> dict[str, Any]:
    """Outer rings run anticlockwise and holes clockwise (RFC 7946, 3.1.6)."""
    oriented = shapely.orient_polygons(shapely.from_wkb(outline))
    geometry: dict[str, Any] = json.loads(shapely.to_geojson(oriented))
    return geometry


def _limit_points(rings: list[object]) -> None:
    count = sum(max(len(ring), 1) for ring in rings if isinstance(ring, list | tuple))
    if count > MAX_POINTS:
        raise BadInput(f"it has {count:,} points, and at most {MAX_POINTS:,} are accepted")


def _limit_tangle(edges: Floats) -> None:
    """Untangling costs as much as there are crossings, which a scribble has by the million."""
    if np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() > MAX_BOUNDARY_DEGREES:
        raise BadInput(f"its boundary is longer than {MAX_BOUNDARY_DEGREES:,} degrees in all")
    edges[:, :, 0] -= (edges[:, :, 0].min(axis=1, keepdims=True) + 180) // 360 * 360
    edges = np.vstack([edges, edges[edges[:, :, 0].max(axis=1) > 180] - (360, 0)])
    lines = np.asarray(shapely.linestrings(edges))
    tree = shapely.STRtree(lines)
    ends = edges[:, :, 0] + 1j * edges[:, :, 1]
    crossings = 0
    for first in range(0, len(edges), _EDGES_AT_ONCE):
        these, those = tree.query(lines[first : first + _EDGES_AT_ONCE])
        these += first
        once = these < those
        one, other = ends[these[once]], ends[those[once]]
        crossings += int(np.count_nonzero(_straddles(one, other) & _straddles(other, one)))
        if crossings > MAX_CROSSINGS:
            raise BadInput(f"its edges cross each other more than {MAX_CROSSINGS} times")


def _straddles(edges: NDArray[np.complex128], lines: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """Whether each edge has an end on either side of its line. Points are complex numbers."""
    start, end = lines[:, :1], lines[:, 1:]
    sides = ((edges - start) * (end - start).conj()).imag
    return np.less(sides[:, 0] * sides[:, 1], 0)
