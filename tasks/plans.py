"""A run's plan: its id, and where each output is or will be."""

from datetime import timedelta
from functools import partial

from prefect import get_run_logger

from galeline.inputs import identity
from galeline.inputs.identity import Forecast
from galeline.model.outage.forecasting.felt import Past
from galeline.report.progress import log_progress
from galeline.schemas.errors import unless_bad_input
from galeline.schemas.manifest import Advisory, InputFile, Manifest, Outputs, RunPlan, Subject
from galeline.schemas.settings import OutageSettings, Settings, WatchSettings
from galeline.storage import publication, ranking
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import variables_of
from galeline.storage.files import locate
from galeline.storage.run_outputs import OF_EVERY_RUN, OF_REPORTS, addresses_in, reusable_stores
from galeline.storage.storm_names import find_run, storms_called
from galeline.tasks.steps import retried_task

LONGEST_STORM = timedelta(days=40)
# The members' laws need it, and a damage store of an early release has it only in its winds.
_TRACK_SIZE = "track_radius_of_max_wind_km"


@retried_task("Read the forecast")
def load_forecast(sources: list[str], settings: Settings, store: str | None = None) -> Forecast:
    """A name that the file does not know may be that of a storm in the store."""
    log_progress("Reading the forecast")
    name = settings.forecast.storm
    known = storms_called(store, name) if store and name else {}
    if not known or name in known:
        return Forecast(sources, settings)
    with unless_bad_input():
        if (as_named := Forecast(sources, settings)).subject.storm != name:
            return as_named
    for storm, latest in known.items():
        with unless_bad_input():
            forecast = Forecast(sources, settings.updated({"forecast": {"storm": storm}}))
            if abs(forecast.subject.init - latest.init) <= LONGEST_STORM:
                return forecast
    return Forecast(sources, settings)


@retried_task("Plan the run")
def plan_forecast(
    forecast: Forecast, past: Past | None, outages: list[str], store: str, settings: Settings
) -> tuple[RunPlan, Manifest | None]:
    """And the run whose reports it inherits, unless it has its own or already stands, refitted or not."""
    cycle = partial(
        _plan,
        forecast.subject,
        forecast.advisory,
        forecast.files,
        forecast.winds_key,
        past,
        store,
        settings,
    )
    plan = cycle(identity.input_files("outages", *outages), settings.outages)
    folder = publication.run_folder(store, plan)
    standing = (
        publication.runs_of_cycle(folder.parent)[-1:] if publication.is_published(folder) else []
    )
    if outages or any(ranking.is_the_same_forecast(plan, run) for run in standing):
        return plan, None
    earlier = publication.run_with_reports(store, plan)
    return (cycle(*_reports_of(earlier)) if earlier else plan), earlier


@retried_task("Look for a later cycle")
def find_later_run(run: RunPlan, store: str) -> tuple[Manifest, Settings] | None:
    """The storm's latest run and its settings, if this one may have changed its past."""
    latest = publication.newest_run(publication.storm_folder(store, run.storm))
    if latest is None or latest.init <= run.init:
        return None
    with unless_bad_input():
        settings = Settings.checked(latest.settings)
        side_files = {file.sha256 for file in identity.checked_side_files(settings)}
        is_current = (
            identity.damage_key(latest.store_keys["winds"], settings) == latest.store_keys["damage"]
        )
        if is_current and side_files <= {file.sha256 for file in latest.inputs}:
            return latest, settings
    get_run_logger().warning(
        "Run %s keeps the past that it had, since its model or its files have changed.",
        latest.run_id,
    )
    return None


@retried_task("Plan the later cycle with its new past")
def plan_restatement(
    latest: Manifest, past: Past | None, store: str, settings: Settings
) -> RunPlan | None:
    """The run that would have been made had the cycles come in order; None if ``latest`` is that."""
    files = [file for file in latest.inputs if file.role == "forecast"]
    subject = Subject(**dict(latest))
    plan = _plan(
        subject,
        latest.advisory,
        files,
        latest.store_keys["winds"],
        past,
        store,
        settings,
        *_reports_of(latest),
    )
    is_same = plan.store_keys["counties"] == latest.store_keys["counties"]
    has_stores = all(
        stores.is_sealed(locate(each)) for each in (plan.paths.winds, plan.paths.damage) if each
    )
    plan = plan.model_copy(update={"timezone": latest.timezone})
    return plan if has_stores and not is_same else None


def _reports_of(run: Manifest) -> tuple[list[InputFile], OutageSettings]:
    files = [file for file in run.inputs if file.role == "outages"]
    return files, OutageSettings.checked(run.settings["outages"])


def _plan(
    subject: Subject,
    advisory: Advisory | None,
    files: list[InputFile],
    winds_key: str,
    past: Past | None,
    store: str,
    settings: Settings,
    outages: list[InputFile],
    reading: OutageSettings,
) -> RunPlan:
    """Where a published run of this cycle already has a store, the plan points to that one."""
    side_files = identity.checked_side_files(settings)
    keys = {"winds": winds_key, "damage": identity.damage_key(winds_key, settings)}
    keys["counties"] = identity.counties_key(keys["damage"], past.key if past else None, settings)
    forecast_key = identity.forecast_key(keys["counties"], files, settings.for_manifest())
    run_id = identity.run_id(forecast_key, outages, reading, settings.watch)

    folder = publication.cycle_folder(store, subject.storm, subject.init) / run_id
    names = ["damage", "counties", *OF_EVERY_RUN]
    names += ["winds"] if settings.storage.keep_winds else []
    names += ["areas"] if settings.counties.areas else []
    names += ["past_track"] if past and past.track is not None else []
    names += ["member_totals", "member_laws"] if subject.ensemble.kind != "gridded" else []
    names += [*OF_REPORTS, "counties_before_reports"] if outages else []
    reused = {} if publication.is_published(folder) else reusable_stores(folder.parent, keys)
    if "winds" not in (*names, *reused) and "member_laws" in names and "damage" in reused:
        reused = reused if _TRACK_SIZE in variables_of(reused["damage"]) else {}
    if outages and "counties" in reused:
        reused["counties_before_reports"] = reused.pop("counties")
    return RunPlan(
        **dict(subject),
        run_id=run_id,
        inputs=[*files, *side_files, *outages],
        settings=settings.for_manifest() | {"outages": reading.model_dump(mode="json")},
        store_keys=keys,
        outputs=Outputs(**addresses_in(folder, *names) | reused).model_dump(exclude_defaults=True),
        past=past.source if past else None,
        advisory=advisory,
        timezone=settings.shown_timezone,
    )


@retried_task("Plan the refit")
def plan_refit(
    outages: list[str], store: str, storm: str, run_id: str | None, settings: Settings
) -> RunPlan:
    """A new run on the stores of a published one."""
    base = find_run(store, storm, settings.forecast.init, run_id)
    files = identity.input_files("outages", *outages)
    # A customer table that is new to the run gives the totals that these reports lack.
    table = identity.input_files("outages", settings.counties.customers)
    used = {file.sha256 for file in base.inputs if file.role == "customers"}
    files += [file for file in table if file.sha256 not in used]
    forecast_key = identity.forecast_key(base.store_keys["counties"], base.inputs, base.settings)
    watch = settings.watch or WatchSettings.checked(base.watch_settings)
    new_id = identity.run_id(forecast_key, files, settings.outages, watch)
    sections = {"outages": settings.outages, "watch": watch}
    folder = publication.run_folder(store, base).parent / new_id
    own = addresses_in(folder, *OF_EVERY_RUN, *OF_REPORTS)
    changes = {
        "run_id": new_id,
        "inputs": [*(file for file in base.inputs if file.role != "outages"), *files],
        "settings": base.settings
        | {n: each.model_dump(mode="json") for n, each in sections.items()},
        "timezone": settings.pages.timezone or base.timezone or settings.shown_timezone,
        "outputs": base.outputs | {"counties_before_reports": base.paths.county_forecast} | own,
    }
    return RunPlan.model_validate(dict(base) | changes)
