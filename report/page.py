"""report.html: the operator's view of one run, and then its analysis."""

import base64
import json
import posixpath
from collections import defaultdict
from dataclasses import dataclass

from galeline.model.snapshots import JOINED
from galeline.report import charts, explorer, maps, tables
from galeline.report.content import Content
from galeline.report.templating import render_page
from galeline.report.wording import local_time

CHANGES_SHOWN, FITS_SHOWN, UTILITIES_SHOWN = 10, 200, 40
_DOWNLOADS = {
    "counties_csv": "Counties (CSV)",
    "utilities_csv": "Utilities (CSV)",
    "outage_curve_csv": "Hour by hour (CSV)",
    "districts_csv": "Districts (CSV)",
    "district_curves_csv": "Districts, hour by hour (CSV)",
    "counties_gpkg": "Counties (GeoPackage)",
    "lines": "Our lines (GeoPackage)",
    "feeders_csv": "Feeders (CSV)",
}
_SCRIPTS = ("clock", "chart", "overview", "follow", "map", "layers", "counties", "explorer")


@dataclass(frozen=True)
class Picture:
    title: str
    png: bytes

    @property
    def url(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


_last_drawn: dict[tuple[str, str], tuple[list[Picture], list[Picture]]] = {}


def draw(content: Content) -> dict[str, list[Picture]]:
    """The pictures of each section. A what-if goes without, since someone is waiting for it."""
    if content.manifest.what_if:
        return defaultdict(list)
    manifest, fields, counties = content.manifest, content.maps, content.counties
    caption = "Simulated members" if manifest.ensemble.simulated else ""
    grid = maps.grid_bbox(fields)
    backdrop = maps.Backdrop.of(grid, content.areas, content.land, caption)
    rates, winds = _of_the_damage(content, backdrop)
    pictures = {
        "outages": [],
        "rates": rates,
        "winds": winds,
        "places": [
            Picture(name, charts.distribution_chart(place))
            for name, place in content.places.items()
        ],
        "fits": _fits(content),
    }
    if not counties.empty:
        whole = backdrop
        if (counties["coverage"] == 0).any():  # The storm has left them behind.
            bbox = tuple(content.areas.geometry.loc[counties.index].total_bounds)
            whole = maps.Backdrop.of(bbox, content.areas, content.land, caption)
        png = maps.outage_map(whole, counties["outage_fraction"], content.areas.geometry)
        pictures["outages"].append(Picture("Peak outages by county", png))
    return pictures


def _of_the_damage(
    content: Content, backdrop: maps.Backdrop
) -> tuple[list[Picture], list[Picture]]:
    """The maps of rates and of winds. Each outage report makes a new run, in which they are the same."""
    keys, fields = content.manifest.store_keys, content.maps
    if drawn := _last_drawn.get(key := (keys["damage"], keys["counties"])):
        return drawn
    rates = [
        Picture(title, maps.rate_map(backdrop, fields[name], "Failures per km of line"))
        for name, title in (
            ("fr1", "FR-1: from the mean wind"),
            ("fr2", "FR-2: the mean of the members"),
        )
    ]
    winds = [
        Picture(
            f"{name} wind",
            maps.chance_map(
                backdrop,
                fields["wind_probability"].sel(threshold=knots),
                f"Chance of {knots} kt or more, as if over water",
            ),
        )
        for knots, name in ((34, "Tropical-storm"), (64, "Hurricane"))
    ]
    if fields["peak_gust_speed"].notnull().any() and backdrop.land.any():
        winds.insert(
            0, Picture("Gusts on land", maps.gust_map(backdrop, fields["peak_gust_speed"]))
        )
    _last_drawn.clear()
    _last_drawn[key] = rates, winds
    return rates, winds


def _fits(content: Content) -> list[Picture]:
    """Of the fitted report with most customers out."""
    if content.fits is None or content.join is None:
        return []
    fitted = content.fits[content.fits["status"] == "ok"]
    if fitted.empty:
        return []
    rows = content.join[
        (content.join["status"] == JOINED) & content.join["time"].isin(fitted["time"])
    ]
    worst = rows.groupby("time")["customers_out"].sum().idxmax()
    when = local_time(worst, content.manifest.timezone or "UTC")
    return [
        Picture(
            f"On {fit['predictor'].replace('_', ' ')}, {when}: R² {fit['r_squared']:.2f}",
            charts.fit_chart(rows[rows["time"] == worst], fit),
        )
        for _, fit in fitted[fitted["time"] == worst].iterrows()
    ]


def render(content: Content, pictures: dict[str, list[Picture]]) -> bytes:
    run, changes, watched = content.manifest, content.changes, content.watched
    worst = [(content.overviews[-1].name, "worst", content.worst_rows(content.whole))]
    changed = [] if changes is None else [(content.overviews[-1].name, "changes", changes)]
    if not watched.empty:
        name = content.overviews[0].name
        worst.insert(0, (name, "watch-worst", content.worst_rows(watched)))
        if changes is not None:
            name = f"Every utility in the counties of {name}" if run.watched_utility else name
            changed.insert(0, (name, "watch-changes", changes[changes.index.isin(watched.index)]))
    return render_page(
        "report",
        _SCRIPTS,
        run.timezone,
        run=run,
        now=run.published,
        content=content,
        pictures=pictures,
        explorer="" if content.counties.empty else explorer.packed(content),
        worst=worst,
        changes=[
            (*names, tables.change_rows(rows.head(CHANGES_SHOWN))) for *names, rows in changed
        ],
        tables=tables,
        most_fits=FITS_SHOWN,
        most_utilities=UTILITIES_SHOWN,
        downloads=[
            (posixpath.relpath(run.outputs[n], run.paths.folder), label)
            for n, label in _DOWNLOADS.items()
            if n in run.outputs
        ],
        first_arrival=content.first_arrival.dropna(),
        settings={name: json.dumps(keys) for name, keys in run.settings.items()},
    )
