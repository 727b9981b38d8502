"""All that an outlook gives counties.zarr: by county, by utility, and for the watched territory."""

from typing import Any

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.outlook_arrays import outlook_arrays
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.outage.forecasting.utilities import Holdings
from galeline.model.outage.forecasting.utility_arrays import utility_arrays
from galeline.model.outage.forecasting.watch_arrays import watch_arrays
from galeline.model.repairs.county_lines import CountyLines
from galeline.model.repairs.crews import crews_due
from galeline.model.repairs.laws import RepairDraws, RepairLaws, known_sum
from galeline.model.threads import mapped
from galeline.model.units import Floats

_COUNTIES_AT_A_TIME = 64
_BY_COUNTY = {"poles": "poles_broken", "spans": "spans_down"}


def forecast_arrays(
    outlook: Outlook,
    laws: RepairLaws,
    counties: dict[str, Any],
    utilities: pd.DataFrame,
    territory: Territory | None,
) -> dict[str, Any]:
    """``counties`` are the store's other variables. Areas of one's own have no state, and no utilities."""
    start, codes = counties["time"][0], pd.Index(counties["county"].tolist(), dtype=str)
    winds = CountyWinds.stored(counties)
    given_km = np.where(counties["overhead_line_given"], counties["overhead_line"], np.nan)
    own_km = pd.Series(counties["own_overhead_line"], codes, float)
    if territory and territory.kind != "places":
        territory = territory.with_lines(own_km)
    else:
        given_km = np.where(np.isnan(given_km), own_km, given_km)
    lines = CountyLines.of(codes, outlook.parts.customers, winds.places, utilities, given_km)
    repairs = RepairDraws.of(laws, winds.peak_wind_ms, outlook.part_peaks.members)
    estimates = utilities if np.all(counties["state"] != "") else utilities.head(0)
    holdings = Holdings.of(outlook, codes, estimates, territory, lines)
    arrays = outlook_arrays(outlook, start)
    arrays |= _repair_arrays(repairs, outlook.peaks.draws, lines.table())
    arrays["total_crews_due_time"] = crews_due(counties)
    names = utilities.groupby("utility")["name"].first()
    arrays |= utility_arrays(holdings, repairs, counties, names)
    if territory:
        arrays |= watch_arrays(holdings, repairs, counties, arrays["outage_time"])
    return arrays


def _repair_arrays(repairs: RepairDraws, shares: Floats, lines: pd.DataFrame) -> dict[str, Any]:
    overhead_km = lines["overhead_km"].to_numpy(float)

    def of_some(first: int) -> tuple[dict[str, Any], dict[str, Any]]:
        at = slice(first, first + _COUNTIES_AT_A_TIME)
        medians = repairs.medians(shares[:, at], lines.iloc[at])
        sums = {name: known_sum(each) for name, each in medians.items()}
        return repairs.summary({name: medians[name] for name in _BY_COUNTY}), sums

    firsts = range(0, max(overhead_km.size, 1), _COUNTIES_AT_A_TIME)
    own, sums = zip(*mapped(of_some, firsts), strict=True)
    totals = repairs.totals({n: np.column_stack([each[n] for each in sums]) for n in repairs.laws})
    return {
        "overhead_line": overhead_km,
        "total_overhead_line": known_sum(overhead_km),
        **{f"total_{name}": values for name, values in totals.items()},
        **{
            stored + ending: np.concatenate([each[name + ending] for each in own], axis=-1)
            for name, stored in _BY_COUNTY.items()
            for ending in ("", "_quantile")
        },
    }
