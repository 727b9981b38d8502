"""The step that fits the damage and loss laws across a forecast's members."""

import numpy as np
import pandas as pd
import xarray as xr

from galeline.inputs.places.areas import areas_for
from galeline.model.areas import land_area_km2
from galeline.model.grid import Grid
from galeline.model.laws.member_laws import MEMBER_LAW_STATUSES, fit_member_laws, storms_at_landfall
from galeline.model.units import HOUR, Floats
from galeline.report.progress import log_progress
from galeline.schemas.laws import MEMBER_LAWS, MEMBER_TOTALS
from galeline.schemas.settings import Settings
from galeline.schemas.stores import TRACK_PREFIX, TRACKS
from galeline.storage.arrays import stores
from galeline.storage.parquet import table_address, write_table
from galeline.tasks.damage import damage_model
from galeline.tasks.steps import retried_task


@retried_task("Fit the laws across members")
def save_member_laws(winds: str, damage: str, folder: str, settings: Settings) -> str:
    log_progress("Fitting damage and loss across members")
    stored = stores.open_store(winds, holding=f"{TRACK_PREFIX}lat")
    tracks = xr.Dataset(
        {
            name.removeprefix(TRACK_PREFIX): (each.dims, stores.load_checked(winds, stored[name]))
            for name, each in TRACKS.variables.items()
        }
    )
    maps = stores.open_store(damage, holding="member_rate")
    grid = Grid(maps["lat"].to_numpy(), maps["lon"].to_numpy())
    land_km2 = land_area_km2(areas_for(settings.counties), grid)
    simulated = stores.read_stamp(winds).subject.ensemble.simulated
    members = storms_at_landfall(tracks, grid, land_km2).join(
        _totals(damage, maps, land_km2, settings)
    )
    members = MEMBER_TOTALS.validate(
        members.reset_index(names="member").assign(simulated=simulated)
    )
    laws = fit_member_laws(members, settings.failure.critical_wind_ms).assign(simulated=simulated)

    write_table(table_address(folder, "member_totals"), members)
    address = table_address(folder, "member_laws")
    write_table(address, MEMBER_LAWS.validate(laws), _warnings(laws))
    return address


def _totals(damage: str, maps: xr.Dataset, land_km2: Floats, settings: Settings) -> pd.DataFrame:
    """Each member's failures and loss on land, above those of calm weather."""
    model, times = damage_model(settings), maps["time"].to_numpy()
    nominal_rate = (
        model.intensity.nominal_intensity_per_km_h * times.size * ((times[1] - times[0]) / HOUR)
    )
    density = stores.load_checked(damage, maps["line_density"])
    totals = []
    for block in stores.load_by_members(damage, "member_rate"):
        for rate in block:
            # Rates are stored in single precision, so calm is not exactly the nominal rate.
            excess = density * np.where(rate > nominal_rate * (1 + 1e-6), rate - nominal_rate, 0)
            loss = model.excess_loss(
                excess,
                density * nominal_rate,
                squares_the_mean=settings.laws.loss == "squared_mean",
            )
            totals.append(((excess * land_km2).sum(), (loss * land_km2).sum()))
    return pd.DataFrame(totals, columns=["damage", "loss"])


def _warnings(laws: pd.DataFrame) -> list[str]:
    unknown = laws[(laws["status"] != "ok") & (laws["term"] != "exposure_exponent")]
    warnings = []
    for status, rows in unknown.groupby("status"):
        terms = " or ".join(rows["term"].str.removesuffix("_exponent").unique())
        totals = " or ".join(rows["law"].unique())
        reason = MEMBER_LAW_STATUSES[status]
        warnings.append(f"The members cannot identify the {terms} exponent of {totals}: {reason}.")
    return warnings
