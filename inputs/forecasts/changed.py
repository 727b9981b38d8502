"""A forecast, moved and made stronger or weaker."""

from dataclasses import replace

import numpy as np

from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.model.sphere import wrap_longitude
from galeline.model.units import KM_PER_DEGREE, MS_PER_KNOT
from galeline.schemas.errors import InputError
from galeline.schemas.what_if import WhatIf

WEAKEST_KT, STRONGEST_KT, HIGHEST_LATITUDE = 20, 185, 85


def changed_forecast(forecast: TrackForecast, changes: WhatIf) -> TrackForecast:
    """Every position moves alike. The highest wind changes by the knots, and the rest in proportion."""
    fixes = forecast.fixes
    tops_ms = fixes.groupby("member")["max_wind_ms"].max()
    top_kt = tops_ms[tops_ms > 0].mean() / MS_PER_KNOT
    if changes.stronger_kt and not WEAKEST_KT <= top_kt + changes.stronger_kt <= STRONGEST_KT:
        raise InputError(
            f"stronger_kt: the forecast reaches {top_kt:.0f} kt, so this would make it "
            f"{top_kt + changes.stronger_kt:.0f} kt; keep it within {WEAKEST_KT} to {STRONGEST_KT}"
        )
    lat = fixes["lat"] + changes.north_km / KM_PER_DEGREE
    if lat.abs().max() > HIGHEST_LATITUDE:
        raise InputError(f"north_km: this would take the storm past {HIGHEST_LATITUDE} degrees")
    east = changes.east_km / KM_PER_DEGREE / np.cos(np.radians(lat))
    lon = wrap_longitude((fixes["lon"] + east).to_numpy()) if changes.east_km else fixes["lon"]
    return replace(
        forecast,
        fixes=fixes.assign(lat=lat, lon=lon),
        strength_factor=1 + changes.stronger_kt / top_kt,
    )
