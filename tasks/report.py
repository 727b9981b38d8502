"""The step that writes report.html."""

import pandas as pd
import xarray as xr

from galeline.inputs.places.areas import areas_of_run
from galeline.inputs.shipped import land_map
from galeline.report import page
from galeline.report.content import Content
from galeline.report.maps import TRACKS_SHOWN
from galeline.report.progress import log_progress
from galeline.report.wording import county_label
from galeline.schemas.manifest import Manifest
from galeline.schemas.stores import TRACK_PREFIX
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import first_fault
from galeline.storage.county_exports import county_table
from galeline.storage.files import locate, write_atomic
from galeline.storage.parquet import read_table
from galeline.tasks.artifacts import ROWS_SHOWN, Briefing, brief
from galeline.tasks.steps import retried_task

MAPS_SHOWN = ("fr1", "fr2", "wind_probability", "peak_gust_speed")


@retried_task("Write the report")
def write_report(manifest: Manifest, store: str) -> Briefing:
    log_progress("Drawing the report")
    content = _content(manifest, store)
    pictures = page.draw(content)
    write_atomic(locate(manifest.outputs["report"]), page.render(content, pictures))
    return brief(content, pictures, _table(manifest, "outage_set_aside"))


def _content(manifest: Manifest, store: str) -> Content:
    damage = manifest.outputs["damage"]
    counties = stores.load_store(manifest.outputs["counties"], holding="outage_fraction")
    rows = county_table(counties).set_index("county")
    rows["label"] = pd.Series(map(county_label, rows["name"], rows["state"]), rows.index, dtype=str)
    maps = stores.open_store(damage, holding="fd_b")
    previous = publication.previous_cycle(store, manifest)
    return Content(
        manifest=manifest,
        counties=rows,
        areas=areas_of_run(manifest.outputs),
        land=land_map(),
        maps=stores.load_variables(damage, maps[[name for name in MAPS_SHOWN if name in maps]]),
        places={
            name: stores.load_variables(damage, cell[["fd_a", "fd_b"]])
            for name, cell in _places(maps, counties, rows).items()
        },
        first_arrival=counties["first_arrival_time"].to_series(),
        tracks=_tracks(manifest.outputs.get("winds")),
        fits=_table(manifest, "outage_fits"),
        join=_table(manifest, "outage_join"),
        member_laws=_table(manifest, "member_laws"),
        previous=previous,
        changes=_changes(previous.outputs["counties"], rows) if previous else None,
    )


def _table(manifest: Manifest, name: str) -> pd.DataFrame | None:
    return read_table(manifest.outputs[name]) if name in manifest.outputs else None


def _places(maps: xr.Dataset, counties: xr.Dataset, rows: pd.DataFrame) -> dict[str, xr.Dataset]:
    """The hardest hit, the one with most customers out, and one that may well be spared."""
    places = {}
    on_grid = rows[(rows["coverage"] > 0.9) & (rows["damaging_wind_probability"] > 0)]
    if on_grid.empty:
        cell = maps.isel(maps["fr2"].argmax(...))
        return {f"Highest rate: {float(cell['lat']):g}°, {float(cell['lon']):g}°": cell}
    doubt = (on_grid["fr2"] - on_grid["fr2"].max() / 5).abs()
    for county in (on_grid["fr2"].idxmax(), on_grid.index[0], doubt.idxmin()):
        centre = counties.sel(county=county)
        places[f"Centre of {rows.loc[county, 'label']}"] = maps.sel(
            lat=centre["centre_lat"], lon=centre["centre_lon"], method="nearest"
        )
    return places


def _tracks(winds: str | None) -> xr.Dataset | None:
    if winds is None or f"{TRACK_PREFIX}lat" not in (stored := stores.open_store(winds)):
        return None
    names = {TRACK_PREFIX + name: name for name in ("lat", "lon", "max_wind_ms")}
    tracks = stored[list(names)].isel(member=slice(TRACKS_SHOWN))
    return stores.load_variables(winds, tracks).rename(names)


def _changes(previous: str, rows: pd.DataFrame) -> pd.DataFrame | None:
    """Among the counties on both grids. Damage to an old run does not stop this one."""
    if first_fault(previous):
        return None
    before = stores.open_store(previous)["customers_out"]
    both = rows[["label"]].assign(
        before=pd.Series(before.to_numpy(), before["county"].to_numpy().tolist(), dtype=float),
        now=rows["customers_out"].astype(float),
    )
    size = (both["now"] - both["before"]).abs().dropna()
    return both.loc[size[size >= 1].nlargest(ROWS_SHOWN).index]
