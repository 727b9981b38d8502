"""Longitudes with no letter, which some American tables count westwards."""

import pandas as pd

from galeline.inputs.forecasts.tracks import TrackOptions
from galeline.inputs.shipped import shipped_land
from galeline.schemas.errors import InputError

# Degrees east at which no storm of the basin starts.
_FOREIGN = {"AL": (20, 180), "EP": (75, 135), "CP": (75, 135)}


def eastwards(rows: pd.DataFrame, storm: str, options: TrackOptions, source: str) -> pd.Series:
    """The rows' ``lon``. It is asked for if, read eastwards, the storm starts far from any such sea."""
    lon, placed = rows["lon"], rows[rows["lat"].between(-90, 90) & rows["lon"].between(-360, 360)]
    if options.longitudes or placed.empty:
        return -lon if options.longitudes == "west_positive" else lon
    start = placed.sort_values("time").head(1)
    lat, east = start["lat"].to_numpy(), start["lon"].to_numpy()
    if not (placed["lon"].between(0, 180).all() and lat[0] > 0):
        return lon
    low, high = _FOREIGN.get(storm[:2] if storm[2:].isdigit() else "", (0, 0))
    is_inland = (
        45 < east[0] < 105 and shipped_land()(lat, east)[0] and not shipped_land()(lat, -east)[0]
    )
    if low < east[0] < high or is_inland:
        raise InputError(
            f"{source}: {storm} would start at {lat[0]:g} N, {east[0]:g} E, in Asia or Africa; "
            "give --longitudes "
            "west_positive if the file counts them westwards, or else east_positive"
        )
    return lon
