"""Positions and directions on a spherical Earth. Bearings are radians clockwise from north."""

import numpy as np

from galeline.model.units import EARTH_RADIUS_KM, Floats


def wrap_longitude(lon: Floats) -> Floats:
    """The same meridians in -180..180, leaving those already there untouched."""
    return np.where(np.abs(lon) <= 180, lon, (lon + 180) % 360 - 180)


def distance_and_bearing(
    from_lat: Floats, from_lon: Floats, to_lat: Floats, to_lon: Floats
) -> tuple[Floats, Floats]:
    """Great-circle km, by Vincenty's atan2 formula for a sphere, and the bearing at the start."""
    start, end, span = np.radians(from_lat), np.radians(to_lat), np.radians(to_lon - from_lon)
    east = np.cos(end) * np.sin(span)
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(span)
    up = np.sin(start) * np.sin(end) + np.cos(start) * np.cos(end) * np.cos(span)
    return EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)


def displace(
    lat: Floats, lon: Floats, distance_km: Floats, bearing: Floats
) -> tuple[Floats, Floats]:
    """Along a great circle: sin lat' = sin lat cos arc + cos lat sin arc cos bearing."""
    start, arc = np.radians(lat), distance_km / EARTH_RADIUS_KM
    sin_end = np.sin(start) * np.cos(arc) + np.cos(start) * np.sin(arc) * np.cos(bearing)
    span = np.arctan2(
        np.sin(bearing) * np.sin(arc) * np.cos(start), np.cos(arc) - np.sin(start) * sin_end
    )
    return np.degrees(np.arcsin(np.clip(sin_end, -1, 1))), wrap_longitude(lon + np.degrees(span))


def unit_vectors(lat: Floats, lon: Floats) -> Floats:
    """Directions from the Earth's centre, with x, y and z on a new last axis."""
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def local_frames(lat: Floats, lon: Floats) -> Floats:
    """The unit vectors east, north and up at each place, over (place, 3, 3)."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    sin_lon, cos_lon = np.sin(np.radians(lon)), np.cos(np.radians(lon))
    east = [-sin_lon, cos_lon, 0 * lat]
    north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.stack([*east, *north, *up], axis=-1).reshape(-1, 3, 3)
