"""Past official forecasts that threatened the US, each beside its storm's best track."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.spatial import KDTree

from galeline.inputs.exposure import county_exposure
from galeline.inputs.forecasts.members import shaped_tracks
from galeline.inputs.forecasts.sources import storms_in
from galeline.inputs.forecasts.tracks import Storm, TrackOptions
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.shipped import shipped_counties, shipped_land
from galeline.model.areas import customers_from_population, off_the_grid
from galeline.model.ensemble.checking import Coast
from galeline.model.ensemble.past import PastForecast
from galeline.model.sphere import unit_vectors
from galeline.model.units import (
    EARTH_RADIUS_KM,
    HOUR,
    KM_PER_NAUTICAL_MILE,
    MS_PER_KNOT,
    RADII,
    THRESHOLDS_MS,
)
from galeline.schemas.errors import InputError
from galeline.schemas.settings import ForecastSettings
from galeline.storage.files import Address, locate

THREATENING_KM, FURTHEST_TRUE_TRACK_KM = 300.0, 1200.0
FEWEST_HOURS = 12


def past_forecasts(forecasts: Address, best_tracks: Address) -> Iterator[PastForecast]:
    """Those that bring a tropical storm near a county."""
    issued, happened = _archive(forecasts), storms_in([locate(best_tracks)], TrackOptions())
    lon, lat = shapely.get_coordinates(shapely.centroid(shipped_counties().geometry.to_numpy())).T
    counties = KDTree(unit_vectors(lat, lon))

    def km_away(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return np.asarray(EARTH_RADIUS_KM * counties.query(unit_vectors(lat, lon))[0])

    for storm, cycles in issued[issued["storm"].isin(happened)].groupby("storm"):
        fixes = _whole_track(happened[storm])
        # To save time. A forecast would have to be 900 km off for this to matter.
        if km_away(fixes["lat"].to_numpy(), fixes["lon"].to_numpy()).min() > FURTHEST_TRUE_TRACK_KM:
            continue
        truth = _hourly(fixes, is_a_forecast=False)
        truth["km_from_the_us"] = truth["lat"].copy(
            data=km_away(truth["lat"].data, truth["lon"].data)
        )
        for init, own in cycles.groupby("issued_utc"):
            shared = min(own["time"].max(), fixes["time"].max()) - max(init, fixes["time"].min())
            km = km_away(own["lat"].to_numpy(), own["lon"].to_numpy()).min()
            if (
                own["time"].min() == init
                and shared >= FEWEST_HOURS * HOUR
                and km < 2 * THREATENING_KM
            ):
                official = _hourly(own, is_a_forecast=True)
                is_near = km_away(official["lat"].data, official["lon"].data) < THREATENING_KM
                if (is_near & (official["max_wind_ms"] >= THRESHOLDS_MS[0])).any():
                    yield PastForecast.of(storm, official, truth)


def _archive(address: Address) -> pd.DataFrame:
    """In one layout, and all at once: the reader of users' tables would take a quarter of an hour."""
    rows = pd.read_csv(str(address), parse_dates=["issued_utc", "valid_utc"])
    rows = rows.assign(
        member="OFCL",
        time=rows["valid_utc"],
        max_wind_ms=rows["max_wind_kt"] * MS_PER_KNOT,
        radius_of_max_wind_km=np.nan,
        **{name: rows[name.replace("_km", "_nmi")] * KM_PER_NAUTICAL_MILE for name in RADII},
    )
    rows = rows[rows["max_wind_ms"] > 0].dropna(subset=["lat", "lon"]).sort_values("time")
    return rows.drop_duplicates(["storm", "issued_utc", "time"])


def _whole_track(storm: Storm) -> pd.DataFrame:
    if not storm.whole_track:
        raise InputError(f"{storm.name}: has no best track")
    return storm.whole_track().fixes


def _hourly(fixes: pd.DataFrame, *, is_a_forecast: bool) -> xr.Dataset:
    hours = pd.date_range(fixes["time"].min().ceil("h"), fixes["time"].max(), freq="h")
    return shaped_tracks(
        fixes, hours, shipped_land() if is_a_forecast else None, ForecastSettings()
    )[0]


def atlantic_coast() -> Coast:
    """Every county east of the Rockies, with the shipped outage model."""
    counties = shipped_counties().cx[-104:-60, 15:50]
    counties, calm = off_the_grid(counties), np.zeros((1, len(counties)))
    winds = dict.fromkeys(
        ["member_peak_wind", "member_rate", "member_windy_hours", "member_peak_hour"], calm
    )
    return Coast(
        county_exposure(counties, winds, None),
        customers_from_population(counties).fillna(0).to_numpy(),
        read_outage_model(None).model(),
        shipped_land(),
    )
