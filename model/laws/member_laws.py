"""The power laws fitted across a forecast's members, which the paper only proposes.

Members differ in track as well as in intensity and size, and a storm that misses does no damage
whatever its strength. So the fit also takes each member's exposure: the hours that it spends near
the grid's land, which depends on its track alone.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.grid import Grid
from galeline.model.intensity import DamageModel
from galeline.model.laws.fitting import fit_linear
from galeline.model.laws.forms import excess_wind
from galeline.model.sphere import wrap_longitude
from galeline.model.threads import mapped
from galeline.model.units import KM_PER_DEGREE, Floats, Singles, f32

NEARNESS_KM = 150.0
FEWEST_MEMBERS = 20
# Nearer the critical wind, log g runs off to minus infinity and a few members would set the slope.
SMALLEST_EXCESS_WIND = 0.1
SMALLEST_LOG_SPREAD = 0.1
LARGEST_VARIANCE_INFLATION = 10.0
LARGEST_STD_ERROR = 0.25

MEMBER_LAW_STATUSES = {
    "ok": "identified",
    "too_few_members": f"fewer than {FEWEST_MEMBERS} members do damage",
    "no_spread": f"the members differ in it by under {SMALLEST_LOG_SPREAD:.0%}",
    "confounded": "it varies in step with another term",
    "imprecise": f"its standard error is over {LARGEST_STD_ERROR}",
}
_ESTIMATES = ["estimate", "std_error", "p_value"]


def storms_at_landfall(tracks: xr.Dataset, grid: Grid, land_km2: Floats) -> pd.DataFrame:
    """Each member's exposure, and its intensity and size when strongest near the land.

    Nearness is the share of land under a Gaussian round the centre. "Near" is at least half the
    member's greatest nearness, which on a straight coast starts at landfall.
    """

    def at_landfall(track: tuple[Floats, ...]) -> tuple[float, float, float]:
        lat, lon, wind, radius = track
        north_km = (grid.lat - lat[:, np.newaxis]) * KM_PER_DEGREE
        east_km = (grid.lon - middle - wrap_longitude(lon - middle)[:, np.newaxis]) * KM_PER_DEGREE
        east_km *= np.cos(np.radians(lat))[:, np.newaxis]
        nearness = (_gaussian(north_km) @ land * _gaussian(east_km)).sum(axis=1, dtype=float)
        nearness = nearness / (2 * np.pi * NEARNESS_KM**2) * (wind > 0)
        strongest = np.argmax(np.where(nearness >= nearness.max() / 2, wind, -1))
        return wind[strongest], radius[strongest], nearness.sum()

    land = land_km2.astype(f32)
    middle, names = grid.lon.mean(), ("lat", "lon", "max_wind_ms", "radius_of_max_wind_km")
    rows = mapped(at_landfall, zip(*(tracks[name].to_numpy() for name in names), strict=True))
    return pd.DataFrame(rows, columns=["max_wind_ms", "radius_of_max_wind_km", "exposure_h"])


def _gaussian(km: Floats) -> Singles:
    """Single precision is several times as fast, as long as no product of two underflows."""
    return np.asarray(np.exp(f32(-0.5) * np.square(km.astype(f32) / NEARNESS_KM).clip(max=64)))


def member_totals(
    rates: Iterable[Floats],
    density: Floats,
    land_km2: Floats,
    model: DamageModel,
    *,
    hours: float,
    squares_the_mean: bool,
) -> pd.DataFrame:
    """Each member's failures and loss on land, above those of calm weather, from its map of rates."""
    nominal_rate, totals = model.intensity.nominal_intensity_per_km_h * np.float64(hours), []
    is_land = land_km2 > 0
    for rate in rates:
        # Rates are stored in single precision, so calm is not exactly the nominal rate.
        hit = np.nonzero(is_land & (rate > nominal_rate * (1 + 1e-6)))
        excess, calm = density[hit] * (rate[hit] - nominal_rate), density[hit] * nominal_rate
        loss = model.excess_loss(excess, calm, squares_the_mean=squares_the_mean)
        totals.append(((excess * land_km2[hit]).sum(), (loss * land_km2[hit]).sum()))
    return pd.DataFrame(totals, columns=["damage", "loss"])


def fit_member_laws(members: pd.DataFrame, critical_wind_ms: float) -> pd.DataFrame:
    """ln total = c + p ln R_m + q ln g + r ln exposure, by least squares with robust errors.

    There is a row for each law and term. One that is not identified says why, and has no estimate.
    """
    g = excess_wind(members["max_wind_ms"], critical_wind_ms)
    usable = (g >= SMALLEST_EXCESS_WIND) & (members[["damage", "loss", "exposure_h"]] > 0).all(
        axis=1
    )
    members = members[usable]
    logs = np.log(
        pd.DataFrame(
            {
                "size_exponent": members["radius_of_max_wind_km"],
                "intensity_exponent": g[usable],
                "exposure_exponent": members["exposure_h"],
            }
        )
    )
    fits = {law: _fit(np.log(members[law].to_numpy()), logs) for law in ("damage", "loss")}
    return pd.concat(fits, names=["law", "term"]).reset_index().assign(members=len(members))


def _fit(log_values: Floats, logs: pd.DataFrame) -> pd.DataFrame:
    terms = pd.DataFrame(np.nan, logs.columns, [*_ESTIMATES, "r_squared"]).assign(
        status="too_few_members"
    )
    if len(logs) < FEWEST_MEMBERS:
        return terms
    # A term with too little spread to be reported still serves as a control.
    varying = logs.loc[:, logs.std() > 1e-9]
    design = varying.assign(log_scale=1.0)
    fitted = fit_linear(log_values, {name: design[name].to_numpy() for name in design}, robust=True)
    terms[_ESTIMATES] = fitted[_ESTIMATES]
    if np.ptp(log_values):
        terms["r_squared"] = 1 - np.var(log_values - design @ fitted["estimate"]) / log_values.var()

    correlation = varying.corr().to_numpy() + 1e-9 * np.eye(varying.shape[1])
    inflation = pd.Series(np.diag(np.linalg.inv(correlation)), varying.columns).reindex(
        logs.columns
    )
    terms["status"] = np.select(
        [
            logs.std() < SMALLEST_LOG_SPREAD,
            inflation > LARGEST_VARIANCE_INFLATION,
            terms["std_error"] > LARGEST_STD_ERROR,
        ],
        ["no_spread", "confounded", "imprecise"],
        "ok",
    )
    terms.loc[terms["status"] != "ok", _ESTIMATES] = np.nan
    return terms
