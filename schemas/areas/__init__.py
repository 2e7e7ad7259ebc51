"""Areas from GeoJSON and AIXM files, and outlines to and from GeoJSON."""

from schemas.areas.filters import outline_from_geojson, outline_to_geojson
from schemas.areas.reading import AreaImport, read_areas

__all__ = ["AreaImport", "outline_from_geojson", "outline_to_geojson", "read_areas"]
