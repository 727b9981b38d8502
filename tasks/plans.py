"""A run's plan: its id, and where each output is or will be."""

from galeline.inputs import identity
from galeline.inputs.identity import Forecast
from galeline.report.progress import log_progress
from galeline.schemas.manifest import Outputs, RunPlan
from galeline.schemas.settings import Settings
from galeline.storage import publication
from galeline.storage.run_outputs import OF_EVERY_RUN, OF_REPORTS, addresses_in, reusable_stores
from galeline.tasks.steps import retried_task


@retried_task("Read the forecast")
def load_forecast(sources: list[str], settings: Settings) -> Forecast:
    log_progress("Reading the forecast")
    return Forecast(sources, settings)


@retried_task("Plan the run")
def plan_forecast(
    forecast: Forecast, outages: list[str], store: str, settings: Settings
) -> RunPlan:
    """Where a published run of this cycle already has a store, the plan points to that one."""
    subject, side_files = forecast.subject, identity.checked_side_files(settings)
    outage_files = identity.input_files("outages", *outages)
    keys = {
        "winds": forecast.winds_key,
        "damage": identity.damage_key(forecast.winds_key, settings),
    }
    keys["counties"] = identity.counties_key(keys["damage"], settings)
    forecast_key = identity.forecast_key(keys["counties"], forecast.files, settings.laws.loss)
    run_id = identity.run_id(forecast_key, outage_files, settings.outages)

    folder = publication.cycle_folder(store, subject.storm, subject.init) / run_id
    names = [*keys, *OF_EVERY_RUN]
    names += ["areas"] if settings.counties.areas else []
    names += ["member_totals", "member_laws"] if subject.ensemble.kind != "gridded" else []
    names += [*OF_REPORTS, "counties_before_reports"] if outages else []
    reused = {} if publication.is_published(folder) else reusable_stores(folder.parent, keys)
    if outages and "counties" in reused:
        reused["counties_before_reports"] = reused.pop("counties")
    return RunPlan(
        **dict(subject),
        run_id=run_id,
        inputs=[*forecast.files, *side_files, *outage_files],
        settings=settings.for_manifest(),
        store_keys=keys,
        outputs=Outputs(**addresses_in(folder, *names) | reused).model_dump(exclude_defaults=True),
    )


@retried_task("Plan the refit")
def plan_refit(
    outages: list[str], store: str, storm: str, run_id: str | None, settings: Settings
) -> RunPlan:
    """A new run on the stores of a published one."""
    base = publication.find_run(store, storm, settings.forecast.init, run_id)
    files = identity.input_files("outages", *outages)
    # A customer table that is new to the run gives the totals that these reports lack.
    table = identity.input_files("outages", settings.counties.customers)
    used = {file.sha256 for file in base.inputs if file.role == "customers"}
    files += [file for file in table if file.sha256 not in used]
    loss = base.settings["laws"]["loss"]
    forecast_key = identity.forecast_key(base.store_keys["counties"], base.inputs, loss)
    new_id = identity.run_id(forecast_key, files, settings.outages)
    folder = publication.run_folder(store, base).parent / new_id
    own = addresses_in(folder, *OF_EVERY_RUN, *OF_REPORTS)
    changes = {
        "run_id": new_id,
        "inputs": [*(file for file in base.inputs if file.role != "outages"), *files],
        "settings": {**base.settings, "outages": settings.outages.model_dump(mode="json")},
        "outputs": base.outputs | {"counties_before_reports": base.paths.county_forecast} | own,
    }
    return RunPlan.model_validate(dict(base) | changes)
