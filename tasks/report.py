"""The step that writes report.html."""

import pandas as pd

from galeline.inputs.places.areas import or_shipped
from galeline.inputs.shipped import land_map
from galeline.report import page
from galeline.report.briefing import Briefing, build_briefing
from galeline.report.content import Content, curves_shown, largest_changes, places_shown
from galeline.report.maps import TRACKS_SHOWN
from galeline.report.progress import log_progress
from galeline.report.wording import county_label
from galeline.schemas.manifest import Manifest
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.county_exports import county_table, curve_table
from galeline.storage.files import locate, write_atomic
from galeline.storage.parquet import read_areas, read_table
from galeline.tasks.steps import retried_task

MAPS_SHOWN = ("fr1", "fr2", "wind_probability", "peak_gust_speed")


@retried_task("Write the report")
def write_report(manifest: Manifest, store: str) -> Briefing:
    log_progress("Drawing the report")
    content = _load_content(manifest, store)
    pictures = page.draw(content)
    write_atomic(locate(manifest.paths.report), page.render(content, pictures))
    return build_briefing(content, pictures, _load_table(manifest.paths.outage_set_aside))


def _load_content(manifest: Manifest, store: str) -> Content:
    outputs, damage = manifest.paths, manifest.paths.damage
    counties = stores.load_store(outputs.counties, holding="outage_fraction")
    rows = county_table(counties).set_index("county")
    rows["label"] = pd.Series(map(county_label, rows["name"], rows["state"]), rows.index, dtype=str)
    maps = stores.open_store(damage, holding="fd_b")
    # A run of model version 1 has its tracks only with its winds.
    with_tracks = outputs.winds or damage
    shown = stores.open_store(with_tracks).isel(member=slice(TRACKS_SHOWN))
    previous, changes = publication.previous_cycle(store, manifest), None
    if previous and not first_fault(previous.paths.counties):
        changes = largest_changes(stores.open_store(previous.paths.counties)["customers_out"], rows)
    return Content(
        manifest=manifest,
        counties=rows,
        areas=or_shipped(read_areas(outputs.areas)),
        land=land_map(),
        maps=stores.load_variables(damage, maps[[name for name in MAPS_SHOWN if name in maps]]),
        places={
            name: stores.load_variables(damage, cell[["fd_a", "fd_b"]])
            for name, cell in places_shown(maps, counties, rows).items()
        },
        first_arrival=counties["first_arrival_time"].to_series(),
        curve=curve_table(counties),
        county_curves=curves_shown(counties, rows),
        past_track=_load_table(outputs.past_track),
        tracks=stores.load_tracks(with_tracks, shown),
        fits=_load_table(outputs.outage_fits),
        join=_load_table(outputs.outage_join),
        member_laws=_load_table(outputs.member_laws),
        previous=previous,
        changes=changes,
    )


def _load_table(address: str) -> pd.DataFrame | None:
    return read_table(address) if address else None
