"""One stylised storm's failure rates and critical zone, on a regular grid."""

import math

import numpy as np
import xarray as xr

from galeline.model.intensity import IntensityLaw
from galeline.model.laws.stylised import StylisedStorm, Swath, critical_radius_km, obround_area_km2

TABLE_SPEED_MS = 3.089
"""0.1 degree an hour: the speed that the paper's tables fit."""
TABLE_HOURS = 121


def zone_map(
    storm: StylisedStorm, law: IntensityLaw, *, cut_at_track_ends: bool, cell_km: float
) -> xr.Dataset:
    """The sum over hours of lambda(v) in each cell, and the paper's critical zone: v >= V_crit."""
    columns = math.ceil(storm.reach_km(law.critical_wind_ms) / cell_km) + 1
    east_km = np.asarray((np.arange(-columns, columns) + 0.5) * cell_km, np.float64)
    swath = Swath(storm, law, east_km, cell_km)
    rows = swath.beside_track if cut_at_track_ends else slice(None)
    rate = swath.nominal_rate_per_km + swath.excess_rate_per_km()[rows]
    zone = swath.critical_zone()[rows]
    radius_km = critical_radius_km(
        storm.max_wind_ms, storm.radius_of_max_wind_km, law.critical_wind_ms
    )
    dims, km, km2, per_km = ("north", "east"), {"units": "km"}, {"units": "km2"}, {"units": "km-1"}
    return xr.Dataset(
        {
            "failure_rate": (dims, rate, per_km),
            "critical_zone": (dims, zone, {"units": "1"}),
            "critical_radius": ((), radius_km, km),
            "zone_area": ((), zone.sum() * cell_km * swath.row_km, km2),
            "obround_area": ((), obround_area_km2(radius_km, storm.hours * storm.km_per_h), km2),
            "max_rate": ((), rate.max(), per_km),
            "mean_rate": ((), rate[zone].mean() if zone.any() else np.nan, per_km),
        },
        {"north": ("north", swath.north_km[rows], km), "east": ("east", east_km, km)},
        {"source": "a stylised, simulated storm"},
    )
