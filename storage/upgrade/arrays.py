"""The variables of Zarr stores, and the columns of saved areas and reports."""

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.areas import CUSTOMERS_PER_PERSON
from galeline.model.outage.evidence.counts import STATED, WHOLE
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.units import HOUR, WINDY_MS
from galeline.schemas.stores import COUNTIES, DAMAGE, MEMBER_DAMAGE, counties_contract
from galeline.schemas.variables import CRS, GRID_MAPPING


def current_store(stored: xr.Dataset) -> xr.Dataset:
    """With every variable of today's. One that cannot be worked out from the others is unknown."""
    if "watched" in stored and "territory" not in stored.attrs:
        stored = _with_its_places_as_a_territory(stored)
    variables = {
        DAMAGE.title: {**DAMAGE.variables, **MEMBER_DAMAGE.variables},
        COUNTIES.title: counties_contract(stored).variables,
    }.get(stored.attrs["title"], {})
    absent = {name: variable for name, variable in variables.items() if name not in stored}
    if not absent:
        return stored
    dims = {dim for variable in absent.values() for dim in variable.dims}
    axes = {
        "outage_time": stored["time"].data,
        "utility": np.array([], str),
        GRID_MAPPING: ((), np.int32(0), CRS.more_attrs),
    }
    wanted = dims | ({GRID_MAPPING} if "lat" in dims else set())
    store = stored.assign_coords({dim: axes[dim] for dim in wanted - {*stored.variables}})
    known = _timing_of_the_mean_wind(stored) if "member_peak_hour" in absent else {}
    if "restoration_time_any_peak" in absent and "restoration_time" in stored:
        known["restoration_time_any_peak"] = stored["restoration_time"].to_numpy()
    for name, variable in absent.items():
        values = np.asarray(known.get(name), variable.dtype)
        shape = [store.sizes[dim] for dim in variable.dims]
        attrs = {"long_name": variable.long_name} if values.dtype.kind == "M" else variable.attrs
        store[name] = (variable.dims, np.broadcast_to(values, shape), attrs)
    return store


def _with_its_places_as_a_territory(stored: xr.Dataset) -> xr.Dataset:
    is_watched = stored["watched"].astype(bool)
    codes = stored["county"].to_numpy()[is_watched.to_numpy()].tolist()
    own = {
        f"watched_{name}": stored[name].where(is_watched, 0).drop_encoding()
        for name in ("customers", "customers_out", "customers_out_quantile")
    }
    own["watched_reported"] = xr.zeros_like(is_watched).drop_encoding()
    return stored.assign(own).assign_attrs(territory=Territory.of_places("", codes).to_json())


def _timing_of_the_mean_wind(stored: xr.Dataset) -> dict[str, np.ndarray]:
    """It stands for each member's."""
    step_h = float(stored["time"].diff("time")[0] / HOUR)
    sums = stored["cumulative_velocity"].to_numpy().astype(float)
    wind_ms = np.diff(sums, axis=0, prepend=0) / step_h
    return {
        "member_peak_hour": wind_ms.argmax(axis=0) * step_h,
        "member_windy_hours": (wind_ms >= WINDY_MS).sum(axis=0) * step_h,
    }


def current_areas(areas: pd.DataFrame) -> pd.DataFrame:
    return areas.assign(
        customers_per_person=areas.get("customers_per_person", CUSTOMERS_PER_PERSON)
    )


def current_reports(table: pd.DataFrame) -> pd.DataFrame:
    """A run that has only sums by county has one source for each."""
    return table if "source" in table else table.assign(source=WHOLE, utility="", coverage=STATED)
