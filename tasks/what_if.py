"""The steps that only a what-if takes."""

from dataclasses import replace

import numpy as np

from galeline.inputs.forecasts.changed import changed_forecast
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.shipped import shipped_utilities
from galeline.model.draws.quantiles import MEDIAN
from galeline.model.repairs.crews import pace_with
from galeline.model.units import HOUR
from galeline.report.caveats import REDRAWN, workers_assumption
from galeline.report.progress import log_progress
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import Manifest, RunPlan
from galeline.schemas.settings import Settings
from galeline.schemas.what_if import WhatIf
from galeline.storage.arrays import stores
from galeline.storage.county_store import added_up, load_arrays, write_forecast
from galeline.storage.draws import load_draws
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
    paths, workers = plan.paths, plan.changes["workers"]
    log_progress("Changing the workforce")
    stamp = stores.read_stamp(paths.counties_before_workers)
    arrays, _ = load_arrays(paths.counties_before_workers)
    storms, warnings = load_draws(paths.draws_before_workers), list[str]()
    warnings += [] if base.paths.draws else [REDRAWN]
    if workers:
        whose = "watch" if "watched" in arrays else "total"
        usual = float(arrays[f"{whose}_workers_quantile"][MEDIAN])
        exponent = plan.changes["workers_exponent"]
        warnings.insert(
            0, workers_assumption(workers, usual, exponent, is_watched=whose == "watch")
        )
        now_h = (np.datetime64(base.present.replace(tzinfo=None)) - arrays["time"][0]) / HOUR
        storms = replace(
            storms, pace=pace_with(workers, usual, exponent), pace_hour=int(np.ceil(now_h))
        )
    stamp = replace(
        stamp,
        key=digest(stamp.key, plan.changes),
        subject=stamp.subject.model_copy(update={"what_if": plan.what_if}),
        warnings=(*warnings, *stamp.warnings),
    )
    arrays, outcomes = added_up(storms, arrays, stamp, shipped_utilities())
    write_forecast((paths.counties, paths.draws), storms, arrays, outcomes, stamp)
