"""A layer of points, as ArcGIS's own JSON or as GeoJSON. Each point says where its outage is."""

from contextlib import suppress
from typing import Any

from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from galeline.inputs.tables.documents import as_list

HEADERS: dict[str, list[str]] = {}


def levels(document: Any) -> dict[str, list[dict[str, Any]]]:
    features = as_list(document.get("features")) if isinstance(document, dict) else []
    points = list(map(_point, features))
    if not any(points) or not (to_degrees := _transformer(document)):
        return {}
    return {
        "features": [
            next(iter(as_list([feature.get("attributes"), feature.get("properties")])), {})
            | dict(zip(("lon", "lat"), to_degrees.transform(*point) if point else (), strict=False))
            for feature, point in zip(features, points, strict=True)
        ]
    }


def _point(feature: dict[str, Any]) -> tuple[float, float] | None:
    with suppress(AttributeError, KeyError, OverflowError, TypeError, ValueError):
        shape = feature["geometry"]
        x, y = (
            shape["coordinates"][:2] if shape.get("type") == "Point" else (shape["x"], shape["y"])
        )
        return float(x), float(y)
    return None


def _transformer(document: dict[str, Any]) -> Transformer | None:
    stated = next(iter(as_list(document.get("spatialReference"))), {})
    for authority in ("EPSG", "ESRI"):
        with suppress(ProjError):
            system = CRS.from_authority(
                authority, stated.get("latestWkid", stated.get("wkid", 4326))
            )
            return Transformer.from_crs(system, 4326, always_xy=True)
    return None
