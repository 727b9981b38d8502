"""The steps that only a what-if takes."""

from dataclasses import replace

import numpy as np

from galeline.inputs.forecasts.changed import changed_forecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.model.repairs.crews import at_pace, pace_with, usual_workers
from galeline.report.caveats import workers_assumption
from galeline.report.progress import log_progress
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest, RunPlan
from galeline.schemas.settings import Settings
from galeline.schemas.stores import counties_contract
from galeline.schemas.what_if import WhatIf
from galeline.storage.arrays import stores
from galeline.storage.files import digest
from galeline.storage.parquet import read_table
from galeline.tasks.handoffs import Forecast
from galeline.tasks.steps import retried_task


@retried_task("Check the what-if")
def check_what_if(base: Manifest, changes: WhatIf) -> None:
    if changes.changes_the_storm and base.ensemble.kind == "gridded":
        raise InputError(
            "east_km, north_km and stronger_kt need a forecast of tracks, and run "
            f"{base.run_id} is of gridded winds; only workers can be changed"
        )
    if changes.changes_the_storm and not base.paths.forecast_track:
        raise InputError(
            f"run {base.run_id} did not keep its forecast's track; run that forecast again first"
        )
    totals = base.outage_forecast
    if changes.workers and not totals.get("watch", totals)["repairs"]:
        raise InputError(
            f"workers: run {base.run_id} has no forecast of the usual force; run its forecast again, "
            "with --customers if they are unknown"
        )


@retried_task("Move the forecast")
def change_the_storm(base: Manifest, changes: WhatIf, settings: Settings) -> Forecast:
    fixes = read_table(base.paths.forecast_track)
    facts, fixes.attrs = fixes.attrs, {}
    forecast = TrackForecast(
        base.title,
        base.storm,
        base.storm_name,
        base.init.replace(tzinfo=None),
        facts["kind"],
        fixes,
        tuple(facts["warnings"]),
        base.advisory,
    )
    return Forecast.of_what_if(changed_forecast(forecast, changes), base, changes.words, settings)


@retried_task("Change the workforce")
def write_counties_with_workers(plan: RunPlan, base: Manifest) -> None:
    """Repairs that were done by the forecast's newest advisory or report stay as they were."""
    source, workers = plan.paths.counties_before_workers, plan.changes["workers"]
    log_progress("Changing the workforce")
    stamp, before = (
        stores.read_stamp(source),
        stores.load_store(source, holding="customers", with_members=True),
    )
    arrays, warnings = {str(name): each.to_numpy() for name, each in before.variables.items()}, []
    if workers:
        usual, exponent = usual_workers(arrays), plan.changes["workers_exponent"]
        warnings = [workers_assumption(workers, usual, exponent)]
        if (pace := pace_with(workers, usual, exponent)) != 1:
            arrays |= at_pace(arrays, pace, np.datetime64(base.present.replace(tzinfo=None), "s"))
    stamp = replace(
        stamp,
        key=digest(stamp.key, plan.changes),
        subject=stamp.subject.model_copy(update={"what_if": plan.what_if}),
        warnings=(*warnings, *stamp.warnings),
        territory=before.attrs.get("territory", ""),
    )
    contract = counties_contract(arrays)
    stores.write_store(plan.paths.counties, contract, contract.dataset(arrays, arrays), stamp)
