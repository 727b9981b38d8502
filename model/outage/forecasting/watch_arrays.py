"""A territory's own figures, in all, by county and by district, as variables of counties.zarr."""

from typing import Any

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.outlook_arrays import curve_totals
from galeline.model.outage.forecasting.prediction import QUANTILES, Prediction, own_name
from galeline.model.outage.forecasting.utilities import Holdings, Peaks
from galeline.model.repairs.crews import crews_due
from galeline.model.repairs.laws import RepairDraws, known_sum
from galeline.model.threads import mapped
from galeline.model.units import HOUR, Floats, Singles, f32


def watch_arrays(
    holdings: Holdings, repairs: RepairDraws, counties: dict[str, Any], times: np.ndarray
) -> dict[str, Any]:
    """On the hours of the counties' own curves."""
    rows, peaks = holdings.watched, holdings.watched_peaks()
    rows = rows.join(holdings.table[["is_reported", "parts"]], on="holding")
    start = counties["time"][0]
    hours = np.rint((times - start) / HOUR).astype(int)
    medians = repairs.medians(peaks.draws, rows)

    def repairs_in(own: pd.DataFrame) -> dict[str, Any]:
        return repairs.totals({name: each[:, own.index] for name, each in medians.items()})

    def totals(own: pd.DataFrame) -> dict[str, Any]:
        customers = own["customers"].to_numpy()
        found = Prediction(peaks.expected[own.index], peaks.draws[:, own.index]).totals(customers)
        found |= {f"total_{name}": values for name, values in repairs_in(own).items()}
        found["total_overhead_line"] = known_sum(own["overhead_km"].to_numpy())
        found["total_crews_due_time"] = crews_due(counties, own["at"].to_numpy())
        total = np.zeros((hours.size, holdings.outlook.curves.peak.shape[1]))
        expected = np.empty((hours.size, len(own)))
        for first in range(0, len(own), 32):
            some = own.iloc[first : first + 32]
            curves = mapped(lambda row: _curve(holdings, peaks, row, hours), some.itertuples())
            for column, (out, mean) in enumerate(curves, start=first):
                total += out
                expected[:, column] = mean
        return found | curve_totals(total, expected, found["total_customers_out"], hours, start)

    arrays = {own_name("watch", name): values for name, values in totals(rows).items()}
    districts = {name: totals(own) for name, own in rows.groupby("district") if name}
    for name in next(iter(districts.values()), {}):
        each = [district[name] for district in districts.values()]
        arrays[own_name("district", name)] = np.stack(each, axis=-1)
    arrays |= {"district": np.array(list(districts), str)} if districts else {}
    for county, own in rows.groupby("at"):
        for name, values in repairs_in(own).items():
            shape = (*np.shape(values), counties["county"].size)
            arrays.setdefault(f"watched_{name}", np.zeros(shape))[..., county] = values
    return arrays | _by_county(rows, peaks, holdings.outlook)


def _curve(holdings: Holdings, peaks: Peaks, row: Any, hours: np.ndarray) -> tuple[Singles, Floats]:
    """Customers out over (hour, draw), and their mean. It is that of its parts, scaled to the row's peak."""
    outlook = holdings.outlook
    shares, mean = np.zeros((hours.size, outlook.curves.peak.shape[1]), f32), np.zeros(hours.size)
    span = outlook.span_among(row.at, hours)
    shares[span], mean[span] = outlook.shares(row.parts, hours[span])
    if not row.is_reported:
        weights = outlook.parts.weight[row.parts]
        whole = outlook.part_peaks.draws[outlook.curve_draws, row.parts] @ weights / weights.sum()
        own = peaks.draws[outlook.curve_draws, row.Index]
        shares = np.minimum(shares * ((own + 1e-12) / (whole + 1e-12)).astype(f32), 1)
    return shares * f32(np.nan_to_num(row.customers)), mean * row.customers


def _by_county(rows: pd.DataFrame, peaks: Peaks, outlook: Outlook) -> dict[str, Any]:
    counties, reported = outlook.parts.customers.size, rows[rows["is_reported"]]
    latest = outlook.series.latest[[part for (part,) in reported["parts"]]]
    reported_out = (latest * reported["customers"]).groupby(reported["at"]).sum()
    customers, out = np.zeros(counties), np.zeros(counties)
    quantiles = np.zeros((len(QUANTILES), counties))
    for county, own in rows.groupby("at"):
        each = own["customers"].to_numpy()
        customers[county], out[county] = each.sum(), peaks.expected[own.index] @ each
        quantiles[:, county] = np.quantile(peaks.draws[:, own.index] @ each, QUANTILES)
    return {
        "watched": np.isin(range(counties), rows["at"]),
        "watched_customers": customers,
        "watched_customers_out": out,
        "watched_customers_out_quantile": quantiles,
        "watched_reported": np.isin(range(counties), reported["at"]),
        "watched_reported_customers_out": reported_out.reindex(range(counties)).to_numpy(float),
    }
