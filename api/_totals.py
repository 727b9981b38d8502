"""Any group's outcome in each of a run's drawn storms."""

import numpy as np
import xarray as xr

from galeline.model.draws.groups import Group
from galeline.model.draws.storms import Draws
from galeline.model.draws.totals import add_up, on_hours
from galeline.model.units import HOUR
from galeline.schemas.draws import TOTALS
from galeline.storage.county_variables import as_times

_KEPT_ATTRIBUTES = ("storm", "storm_name", "init", "source", "ensemble_simulated", "what_if")


def group_totals(draws: Draws, group: Group, store: xr.Dataset) -> xr.Dataset:
    """Return what ``Run.totals`` gives for a group. ``store`` is the run's counties store."""
    totals = add_up(draws, group)
    curve, start, times = (
        totals.curve(),
        store["time"].to_numpy()[0],
        store["outage_time"].to_numpy(),
    )
    hours = np.rint((times - start) / HOUR).astype(int)
    series = on_hours(curve.shares, curve.first_hour, hours).T.astype(float)
    arrays = {
        "customers": totals.customers,
        "customers_out": totals.customers_out,
        "simultaneous_peak": totals.customers * curve.most_at_once,
        "customer_hours": totals.customers * curve.hours_out,
        "peak_time": as_times(curve.peak_hour, start),
        "restoration_time": as_times(curve.restoration_hour, start),
        "restoration_hours": curve.restoration_hours,
        "poles": totals.poles,
        "spans": totals.spans,
        "workers": totals.workers,
        "customers_out_series": totals.customers * series,
    }
    dataset = TOTALS.dataset(arrays, {"draw": np.arange(len(series)), "outage_time": times})
    for name in ("peak_time", "restoration_time"):  # xarray sets a time's units as it is saved.
        del dataset[name].attrs["units"]
    return dataset.assign_attrs({n: store.attrs[n] for n in _KEPT_ATTRIBUTES if n in store.attrs})
