"""Where a run's storm would rank among those of a risk run in its store, and which are most like it."""

import numpy as np
import pandas as pd
import xarray as xr

from galeline.model.risk.precedents import MOST_ALIKE, Precedents
from galeline.schemas.errors import unless_bad_input
from galeline.schemas.manifest import Manifest
from galeline.schemas.risk import RiskManifest
from galeline.storage import publication, risk
from galeline.storage.arrays import stores
from galeline.storage.files import Address

LEAST_COVERED = 0.95
"""Of the storm's outages, the part that must lie in a risk run's counties."""


def find_precedents(store: Address, run: Manifest, counties: xr.Dataset) -> Precedents | None:
    """From the longest risk run of real storms at their own strength, or else of any storms."""
    whose = "watched_" * ("watched" in counties)
    ours = pd.DataFrame(
        {name: counties[whose + name].to_numpy() for name in ("customers", "customers_out")},
        counties["county"].to_numpy().tolist(),
    ).query("customers > 0")
    totals = run.outage_forecast.get("watch", run.outage_forecast)
    if not totals["customers_out"]:
        return None
    usable = [each for each in risk.risk_runs(store) if not each.stronger_percent]
    for past in sorted(
        usable, key=lambda each: (not each.real_storms, each.years[0] - each.years[1])
    ):
        with unless_bad_input():  # A damaged risk run holds up no forecast.
            if (storms := _storms_in(past, ours, is_everyone=not whose)) is not None:
                storms = storms.drop(run.storm, errors="ignore")
                alike = storms[storms["customers_out"] >= 1].nsmallest(MOST_ALIKE, "distance")
                recorded = [_recorded(store, str(storm), ours) for storm in alike.index]
                alike = alike.assign(recorded=recorded)
                return Precedents.of(past.title, past.run_id, storms, alike, dict(totals))
    return None


def _storms_in(past: RiskManifest, ours: pd.DataFrame, *, is_everyone: bool) -> pd.DataFrame | None:
    """Each one's customers out among ours, and how far its counties' peaks lie from this storm's."""
    address = past.outputs["risk"]
    stored = stores.open_store(address, holding="outage_fraction")
    there = ours.reindex(stored["county"].to_numpy().tolist(), fill_value=0)
    if (
        not stored.sizes["storm"]
        or there["customers_out"].sum() < LEAST_COVERED * ours["customers_out"].sum()
    ):
        return None
    customers = there["customers"].to_numpy()
    if is_everyone:
        customers = np.where(customers > 0, customers, stored["customers"].fillna(0))
    sums = [
        np.column_stack(
            [out.sum(axis=1), np.abs(out - there["customers_out"].to_numpy()).sum(axis=1)]
        )
        for out in (shares * customers for shares in risk.by_storms(address, "outage_fraction"))
    ]
    storms = pd.DataFrame(
        np.vstack(sums), stored["storm"].to_numpy().tolist(), ["customers_out", "distance"]
    )
    return storms.assign(
        name=stored["storm_name"].to_numpy().tolist(), year=stored["storm_year"].to_numpy()
    )


def _recorded(store: Address, storm: str, ours: pd.DataFrame) -> tuple[float, int] | None:
    """Our customers at the reported peaks of a storm in the store, and in how many counties."""
    run = publication.latest_run(publication.storm_folder(store, storm))
    if not (run and run.outage_forecast["reported_counties"]):
        return None
    shares = stores.open_store(run.paths.counties)["reported_fraction"].to_series()
    out = (shares.reindex(ours.index) * ours["customers"]).dropna()
    return (float(out.sum()), len(out)) if len(out) else None
