"""The step that writes report.html."""

from datetime import UTC, datetime

import pandas as pd
import xarray as xr

from galeline.inputs.places.areas import or_shipped
from galeline.inputs.shipped import land_map
from galeline.model.outage.forecasting.territory import Territory
from galeline.operations.pages.situation import active_until
from galeline.report import page
from galeline.report.briefing import Briefing, build_briefing
from galeline.report.content import Content, county_changes, first_arrival, places_shown
from galeline.report.overview import overviews_of
from galeline.report.own_lines import OwnLines
from galeline.report.progress import log_progress
from galeline.report.wording import as_utc, county_label
from galeline.schemas.errors import unless_bad_input
from galeline.schemas.manifest import Manifest, RunPlan
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import check_intact
from galeline.storage.county_exports import curve_table, curve_tables, districts_of
from galeline.storage.files import locate
from galeline.storage.pages import write_page
from galeline.storage.parquet import read_areas, read_optional_table, read_table
from galeline.storage.precedents import find_precedents
from galeline.storage.totals import district_totals, reports_used
from galeline.storage.utility_exports import district_table, utility_table
from galeline.tasks.exports import LoadedCounties
from galeline.tasks.steps import retried_task

MAPS_SHOWN = ["fr1", "fr2", "wind_probability", "peak_gust_speed"]
MEMBERS_IN_THE_MIDDLE_TRACK = 1000


@retried_task("Write the report")
def write_report(manifest: Manifest, counties: LoadedCounties, store: str) -> Briefing:
    log_progress("Drawing the report")
    content = _load_content(manifest, counties, store)
    pictures = page.draw(content)
    write_page(locate(manifest.paths.report), page.render(content, pictures))
    return build_briefing(content, pictures, read_optional_table(manifest.paths.outage_set_aside))


@retried_task("Compare the latest run with a late cycle")
def rewrite_report_for(late: RunPlan, latest: Manifest, store: str) -> bool:
    """A backlog's newest cycle runs first, when there is nothing yet to say what has changed."""
    previous = publication.previous_cycle(store, latest)
    if not previous or previous.run_id != late.run_id:
        return False
    with unless_bad_input():  # A damaged run keeps the report that it has.
        write_report.fn(latest, LoadedCounties.at(latest.paths.counties), store)
    return True


@retried_task("Rank the active storms")
def rewrite_active_reports(store: str) -> bool:
    """After a risk run, so that they need not wait for their next forecast. Returns whether there are any."""
    runs = map(publication.latest_run, publication.storm_folders(store))
    active = [run for run in runs if run and active_until(run) > datetime.now(UTC)]
    for run in active:
        with unless_bad_input():
            write_report.fn(run, LoadedCounties.at(run.paths.counties), store)
    return bool(active)


def _load_content(manifest: Manifest, loaded: LoadedCounties, store: str) -> Content:
    outputs, damage = manifest.paths, manifest.paths.damage
    counties, rows = loaded.store, _labelled(loaded.table.set_index("county"))
    maps = stores.open_store(damage, holding="fd_b")
    shown = stores.open_store(outputs.tracks).isel(member=slice(MEMBERS_IN_THE_MIDDLE_TRACK))
    previous = publication.compared_run(store, manifest)
    changes = _load_changes(previous, manifest, rows) if previous else None
    places = places_shown(maps, counties, rows)
    if changes is not None:
        rows = rows.assign(change=changes["change"].reindex(rows.index))
    if manifest.watched_utility:
        rows = rows.assign(ours=rows["watched_customers_out"].where(rows["watched"]))
        rows = rows.sort_values("ours", ascending=False, kind="stable")
    territory = Territory.from_json(counties.attrs.get("territory"))
    curves = curve_tables(counties)
    bands = counties["customers_out_series_quantile"]
    levels = {"median": 0.5, "low": 0.1, "high": 0.9}
    return Content(
        manifest=manifest,
        folder=publication.storm_folder(store, manifest.storm).name,
        path=publication.manifest_path(store, manifest).removesuffix(publication.MANIFEST),
        overviews=overviews_of(manifest, previous, curves),
        counties=rows,
        utilities=utility_table(counties),
        districts=district_totals(counties),
        district_table=district_table(counties),
        district_curves={name: curve_table(own) for name, own in districts_of(counties).items()},
        district_counties=territory.rows.groupby("district")["county"].agg(list).to_dict()
        if territory
        else {},
        series=xr.Dataset({name: bands.sel(quantile=q, drop=True) for name, q in levels.items()}),
        curve=curves["all"],
        reports=reports_used(counties, read_optional_table(outputs.outage_snapshots)),
        areas=or_shipped(read_areas(outputs.areas)),
        land=land_map(),
        maps=stores.load_variables(damage, maps[MAPS_SHOWN]),
        places={
            name: stores.load_variables(damage, cell[["fd_a", "fd_b"]])
            for name, cell in places.items()
        },
        first_time=as_utc(counties["time"].to_index()[0]),
        first_arrival=first_arrival(counties, manifest),
        past_track=read_optional_table(outputs.past_track),
        tracks=stores.load_tracks(outputs.tracks, shown),
        fits=read_optional_table(outputs.outage_fits),
        join=read_optional_table(outputs.outage_join),
        member_laws=read_optional_table(outputs.member_laws),
        previous=previous,
        precedents=find_precedents(store, manifest, counties),
        lines=OwnLines(read_table(outputs.line_summary)) if outputs.line_summary else None,
        changes=changes,
    )


def _labelled(rows: pd.DataFrame) -> pd.DataFrame:
    labels = pd.Series(map(county_label, rows["name"], rows["state"]), rows.index, dtype=str)
    return rows.assign(label=labels)


def _load_changes(previous: Manifest, run: Manifest, rows: pd.DataFrame) -> pd.DataFrame | None:
    names, address = ["name", "state", "customers_out"], previous.paths.counties
    follows_the_storm = previous.follows_the_storm and run.follows_the_storm
    with unless_bad_input():  # A damaged old run holds up no new one.
        check_intact(address, names)
        before = stores.open_store(address)[names].to_dataframe().round()
        return county_changes(_labelled(before), rows, absent_is_none=follows_the_storm)
    return None
