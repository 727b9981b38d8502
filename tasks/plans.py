"""A run's plan: its id, and where each output is or will be.

A plan starts from a forecast or from a published run, and then takes in a past and reports. Each of
those blanks the addresses of the outputs that it outdates, and the blanks are filled in last.
"""

from typing import Any

from prefect import get_run_logger

from galeline.inputs import identity
from galeline.schemas.errors import InputError, join_names, unless_bad_input
from galeline.schemas.manifest import InputFile, Manifest, Outputs, RunPlan
from galeline.schemas.settings import PageSettings, Settings
from galeline.schemas.what_if import WhatIf
from galeline.storage import publication, ranking
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.run_outputs import address_in, reusable_draws, reusable_stores
from galeline.storage.storm_names import find_run
from galeline.storage.storm_winds import other_storms
from galeline.tasks.handoffs import Forecast, Past, Request
from galeline.tasks.steps import retried_task

_OF_EVERY_RUN = ("counties_csv", "counties_gpkg", "outage_curve_csv", "utilities_csv", "report")
_OF_DISTRICTS = ("districts_csv", "district_curves_csv")
_OF_REPORTS = ("outage_reports", "outage_snapshots", "outage_set_aside")
_OF_TRACKS = ["member_totals", "member_laws", "forecast_track"]
_OF_LINES = ("lines", "feeders_csv", "line_scenarios", "line_summary")
_OF_REGRESSIONS = ("outage_join", "outage_fits")
# The name of the county forecast until reports are known to come after it.
_BEFORE_REPORTS = "counties_before_reports"
_BEFORE_WORKERS = ["counties_before_workers", "draws_before_workers"]


@retried_task("Plan the run")
def plan_run(request: Request, store: str) -> tuple[RunPlan, Manifest | None]:
    """And the run whose reports it inherits, unless it has its own or already stands, refitted or not."""
    cycle, settings = request.cycle, request.settings
    plan = (
        _of_forecast(cycle, settings) if isinstance(cycle, Forecast) else _of_run(cycle, settings)
    )
    if not request.keeps_the_past:
        plan = _with_past(plan, request.past, settings)
    if request.what_if:
        return _as_a_what_if(plan, *request.what_if, settings, store), None
    earlier = None
    if request.news:
        plan = _with_reports(plan, [request.news.file], settings.outages.model_dump(mode="json"))
    elif request.outages:
        # A customer table that is new to the run gives the totals that these reports lack.
        used = {file.sha256 for file in plan.files("customers")}
        table = identity.input_files("outages", settings.counties.customers)
        files = identity.input_files("outages", *request.outages)
        files += [file for file in table if file.sha256 not in used]
        plan = _with_reports(plan, files, settings.outages.model_dump(mode="json"))
    elif isinstance(cycle, Manifest) and cycle.files("outages"):
        earlier = cycle
    elif not _stands(plan, store) and (earlier := publication.run_with_reports(store, plan)):
        plan = _with_reports(plan, earlier.files("outages"), earlier.settings["outages"])
    if plan.files("outages"):
        others = {each.storm: each.store_keys["counties"] for each in other_storms(store, plan)}
        plan = plan.model_copy(update={"other_storms": others})
    return _placed(plan, store), earlier


def _of_forecast(forecast: Forecast, settings: Settings) -> RunPlan:
    names = ["damage"]
    names += ["winds"] if settings.storage.keep_winds else []
    names += ["areas"] if settings.counties.areas else []
    names += _OF_TRACKS if forecast.subject.ensemble.kind != "gridded" else []
    return RunPlan(
        **dict(forecast.subject),
        run_id="",
        inputs=[*forecast.files, *identity.checked_side_files(settings)],
        settings=settings.for_manifest(),
        store_keys={
            "winds": forecast.winds_key,
            "damage": identity.damage_key(forecast.winds_key, settings),
        },
        outputs=dict.fromkeys(names, ""),
        advisory=forecast.advisory,
        timezone=settings.shown_timezone,
    )


def _of_run(run: Manifest, settings: Settings) -> RunPlan:
    """Its watch list and time zone stay, unless the settings give others."""
    watch = {"watch": settings.watch.model_dump(mode="json")} if settings.watch else {}
    inputs = [file for file in run.inputs if not (watch and file.role == "territory")]
    changes = {
        "inputs": inputs + identity.territory_files(settings.watch),
        "settings": run.settings | watch,
        "outputs": run.outputs | {_BEFORE_REPORTS: run.paths.county_forecast},
        "timezone": settings.pages.timezone or run.timezone or settings.shown_timezone,
    }
    return RunPlan.model_validate(dict(run) | changes)


def _with_past(plan: RunPlan, past: Past | None, settings: Settings) -> RunPlan:
    outputs = {name: address for name, address in plan.outputs.items() if name != "past_track"}
    outputs |= {"past_track": ""} if past and past.track is not None else {}
    outputs |= dict.fromkeys(_OF_LINES, "") if settings.network.lines else {}
    changes = {
        "past": past.source if past else None,
        "store_keys": plan.store_keys | {"counties": _counties_key(plan, past, settings)},
        "outputs": outputs | {_BEFORE_REPORTS: ""},
    }
    return plan.model_copy(update=changes)


def _counties_key(plan: RunPlan, past: Past | None, settings: Settings) -> str:
    return identity.counties_key(plan.store_keys["damage"], past.key if past else None, settings)


def _with_reports(plan: RunPlan, files: list[InputFile], reading: dict[str, Any]) -> RunPlan:
    changes = {
        "inputs": [*(file for file in plan.inputs if file.role != "outages"), *files],
        "settings": plan.settings | {"outages": reading},
    }
    return plan.model_copy(update=changes)


def _stands(plan: RunPlan, store: str) -> bool:
    cycle = publication.cycle_folder(store, plan.storm, plan.init)
    return publication.is_published(cycle / identity.run_id(plan)) and any(
        ranking.is_the_same_forecast(plan, run) for run in publication.runs_of_cycle(cycle)[-1:]
    )


def _placed(plan: RunPlan, store: str) -> RunPlan:
    """Where a published run of the cycle has one of its stores, it points to that one."""
    plan = plan.model_copy(update={"run_id": identity.run_id(plan)})
    folder = publication.run_folder(store, plan)
    outputs = plan.outputs | {"counties": plan.outputs[_BEFORE_REPORTS]}
    # Winds are wanted by whoever must make the damage, whether or not the run keeps its own.
    wanted = {
        name: key
        for name, key in plan.store_keys.items()
        if outputs.get(name, outputs["damage"]) == "" and not publication.is_published(folder)
    }
    outputs |= reusable_stores(folder.parent, wanted)
    if plan.files("outages"):
        outputs |= {_BEFORE_REPORTS: outputs["counties"], "counties": ""}
        outputs |= dict.fromkeys(_OF_REPORTS + _OF_REGRESSIONS, "")
    else:
        del outputs[_BEFORE_REPORTS]
    outputs["draws"] = outputs["counties"] and reusable_draws(folder.parent, outputs["counties"])
    outputs = {name: at for name, at in outputs.items() if name not in _OF_DISTRICTS}
    outputs |= dict.fromkeys(_OF_EVERY_RUN + (_OF_DISTRICTS if plan.files("territory") else ()), "")
    return _with_blanks_filled(plan, outputs, store)


def _with_blanks_filled(plan: RunPlan, outputs: dict[str, str], store: str) -> RunPlan:
    folder = publication.run_folder(store, plan)
    placed = Outputs(**{name: at or address_in(folder, name) for name, at in outputs.items()})
    return plan.model_copy(update={"outputs": placed.model_dump(exclude_defaults=True)})


def _as_a_what_if(
    plan: RunPlan, base: Manifest, changes: WhatIf, settings: Settings, store: str
) -> RunPlan:
    """It has the forecast's reports and areas, but neither winds nor the paper's fits."""
    asked = dict(changes) | {"run_id": base.run_id}
    asked["workers_exponent"] = settings.restoration.workers_exponent
    unwanted = ("winds", *_OF_TRACKS, *_OF_REGRESSIONS)
    outputs = {name: at for name, at in base.outputs.items() if name not in unwanted}
    remade = ["counties", "draws", *_OF_EVERY_RUN, *(n for n in _OF_DISTRICTS if n in outputs)]
    if changes.changes_the_storm:
        remade += ["damage", *[_BEFORE_REPORTS] * bool(base.paths.outage_snapshots)]
        remade += _BEFORE_WORKERS * bool(changes.workers or not base.paths.draws)
        outputs.pop("past_track", None)
        remade += [name for name in ("past_track", *_OF_LINES) if name in plan.outputs]
    elif base.paths.draws:
        outputs |= zip(_BEFORE_WORKERS, (base.paths.counties, base.paths.draws), strict=True)
    else:  # Its storms are drawn again, as for an update.
        outputs[_BEFORE_REPORTS] = base.paths.county_forecast
        remade += _BEFORE_WORKERS
    own = {"past": plan.past, "store_keys": plan.store_keys, "what_if": changes.words}
    own |= {"changes": asked, "run_id": identity.short_id(asked, plan.store_keys)}
    what_if = RunPlan.model_validate(dict(base) | own)
    return _with_blanks_filled(what_if, outputs | dict.fromkeys(remade, ""), store)


@retried_task("Find the run to start from")
def find_published_run(store: str, storm: str, run_id: str | None, settings: Settings) -> Manifest:
    return find_run(store, storm, settings.forecast.init, run_id)


@retried_task("Recall a run's settings")
def settings_of_run(run: Manifest, given: Settings) -> Settings:
    """For today's audience and machines. Refused unless each file that they name is as it was."""
    audience = {"alerts": given.alerts, "pages": PageSettings(url=given.pages.url)}
    settings = Settings.checked(run.settings).model_copy(
        update=audience | {"compute": given.compute}
    )
    used = {file.sha256 for file in run.inputs}
    # The shipped outage model is no file of the user's, and changes with the release.
    is_shipped = not settings.counties.outage_model
    files = identity.checked_side_files(settings)
    own = [file for file in files if not (is_shipped and file.role == "outage_model")]
    if changed := [file.name for file in own if file.sha256 not in used]:
        raise InputError(
            f"{join_names(changed)}: has changed since run {run.run_id}; run its forecast again first"
        )
    return settings


@retried_task("Look for a later cycle")
def find_later_run(run: RunPlan, store: str, given: Settings) -> tuple[Manifest, Settings] | None:
    """The storm's latest run, if this one may have changed its past, and the settings to restate it by."""
    latest = publication.newest_run(publication.storm_folder(store, run.storm))
    if latest is None or latest.init <= run.init:
        return None
    with unless_bad_input():
        settings = settings_of_run.fn(latest, given)
        if identity.damage_key(latest.store_keys["winds"], settings) == latest.store_keys["damage"]:
            return latest, settings
    get_run_logger().warning(
        "Run %s keeps the past that it had, since its model or its files have changed.",
        latest.run_id,
    )
    return None


@retried_task("Compare the later cycle's past")
def can_be_restated(latest: Manifest, past: Past | None, settings: Settings) -> bool:
    """Whether its past is now another, and its damage is still whole."""
    is_same = _counties_key(latest, past, settings) == latest.store_keys["counties"]
    return not (is_same or first_fault(latest.paths.damage))
