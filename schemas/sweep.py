"""The sweep of stylised storms that the settings ask for, and what its manifest says of it."""

import numpy as np
import pandas as pd

from galeline.model.laws.storm_laws import FORMULAS, SIGMOID_FORMULA
from galeline.model.laws.stylised import critical_radius_km
from galeline.model.laws.sweep import Sweep
from galeline.model.units import KM_PER_H_PER_MS
from galeline.schemas.errors import InputError
from galeline.schemas.limits import MAX_SWEEP_REACH_H, MAX_SWEEP_STORMS
from galeline.schemas.settings import Settings

FEWEST_WINDS = 8


def sweep_of(settings: Settings) -> Sweep:
    laws, critical_ms = settings.laws, settings.failure.critical_wind_ms
    winds, radii = (
        np.arange(low, high + 1.0) for low, high in (laws.max_wind_ms, laws.radius_of_max_wind_km)
    )
    if settings.lines.density_map and "density_km_per_km2" not in settings.lines.model_fields_set:
        raise InputError("stylised storms cross no map; set lines.density_km_per_km2 for them")
    if settings.failure.alpha == 0 or settings.lines.density_km_per_km2 == 0:
        raise InputError(
            "with failure.alpha or lines.density_km_per_km2 at 0, no storm does damage"
        )
    if (winds > critical_ms).sum() < FEWEST_WINDS:
        raise InputError(
            f"laws.max_wind_ms must reach {FEWEST_WINDS} m/s past failure.critical_wind_ms "
            f"({critical_ms:g}), or there are too few damaging storms to fit"
        )
    reach_km = critical_radius_km(winds[-1], radii[-1], critical_ms)
    if (
        winds.size * radii.size > MAX_SWEEP_STORMS
        or reach_km > MAX_SWEEP_REACH_H * laws.speed_ms * KM_PER_H_PER_MS
    ):
        raise InputError(
            f"{winds.size * radii.size:,} storms that reach up to {reach_km:,.0f} km are too large a sweep; "
            "narrow laws.max_wind_ms or laws.radius_of_max_wind_km, or raise laws.speed_ms"
        )
    return Sweep(
        max_winds_ms=winds,
        radii_km=radii,
        speed_ms=laws.speed_ms,
        zone_hours=laws.zone_hours,
        damage_hours=laws.damage_hours,
        region_half_width_km=laws.region_half_width_km,
        squares_the_mean=laws.loss == "squared_mean",
        model=settings.damage_model(),
        density_km_per_km2=settings.lines.density_km_per_km2,
    )


def describe_domain(storms: pd.DataFrame, sweep: Sweep) -> dict[str, object]:
    fitted = storms[storms["damage"] > 0]
    return {
        **{
            name: [fitted[name].min(), fitted[name].max()]
            for name in ("max_wind_ms", "radius_of_max_wind_km")
        },
        "description": (
            f"{len(fitted):,} simulated axisymmetric storms moving at {sweep.speed_ms:g} m/s. Damage and "
            f"loss are totals above calm weather's over {sweep.damage_hours} h and each storm's whole "
            f"critical zone, which reaches up to {storms['critical_radius_km'].max():,.0f} km, with "
            f"{sweep.density_km_per_km2:g} km of line per km2 everywhere. Zone areas are for "
            f"{sweep.zone_hours} h. Saturated values are means per km2 within "
            f"{sweep.region_half_width_km:g} km of the track, between its ends."
        ),
    }


def describe_fit(law: str, terms: pd.DataFrame) -> dict[str, object]:
    values = terms.set_index("term").astype(object).where(terms.set_index("term").notna(), None)
    quality = ["storms", "r_squared", "median_relative_error", "max_relative_error"]
    return {
        "formula": FORMULAS.get(law, SIGMOID_FORMULA),
        **values[quality].iloc[0].to_dict(),
        "terms": values.drop(columns=["law", *quality]).to_dict("index"),
    }
