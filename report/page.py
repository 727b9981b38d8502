"""report.html: one file, with no script, font or picture from elsewhere."""

import base64
import functools
import hashlib
import json
from dataclasses import dataclass
from importlib import resources

import pandas as pd
from jinja2 import Environment, StrictUndefined, Template

from galeline.model.snapshots import JOINED
from galeline.report import charts, maps, tables, wording
from galeline.report.content import Content

TIMED_COUNTIES = 12


@dataclass(frozen=True)
class Picture:
    title: str
    png: bytes

    @property
    def url(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


def draw(content: Content) -> dict[str, list[Picture]]:
    """The pictures of each section."""
    manifest, fields, counties = content.manifest, content.maps, content.counties
    caption = "Simulated members" if manifest.ensemble.simulated else ""
    grid = maps.grid_bbox(fields)
    backdrop = maps.Backdrop.of(grid, content.areas, content.land, caption)
    pictures = {
        "outages": [],
        "rates": [
            Picture(title, maps.rate_map(backdrop, fields[name], "Failures per km of line"))
            for name, title in (
                ("fr1", "FR-1: from the mean wind"),
                ("fr2", "FR-2: the mean of the members"),
            )
        ],
        "winds": [
            Picture(
                f"{name} wind",
                maps.chance_map(
                    backdrop,
                    fields["wind_probability"].sel(threshold=knots),
                    f"Chance of {knots} kt or more, as if over water",
                ),
            )
            for knots, name in ((34, "Tropical-storm"), (64, "Hurricane"))
        ],
        "timing": [*_curves(content, caption), *_timing(counties)],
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
    if "peak_gust_speed" in fields and backdrop.land.any():
        png = maps.gust_map(backdrop, fields["peak_gust_speed"])
        pictures["winds"].insert(0, Picture("Gusts on land", png))
    if (tracks := content.tracks) is not None:
        wide = maps.Backdrop.of(
            maps.track_bbox(grid, tracks, content.past_track), content.areas, content.land, caption
        )
        shown, members = tracks.sizes["member"], manifest.ensemble.members
        title = f"Tracks ({shown:,} of {members:,}), and the grid"
        pictures["outages"].append(
            Picture(title, maps.track_map(wide, tracks, content.past_track, grid))
        )
    return pictures


def _curves(content: Content, caption: str) -> list[Picture]:
    pictures, totals = [], content.manifest.outage_forecast
    if totals["simultaneous_peak"]:
        png = charts.curve_chart(content.curve, totals["reported_time"], caption)
        pictures.append(Picture("Customers out, hour by hour", png))
    if content.county_curves:
        png = charts.county_curves_chart(content.county_curves, caption)
        pictures.append(Picture("The counties with most customer-hours", png))
    return pictures


def _timing(counties: pd.DataFrame) -> list[Picture]:
    reached = counties[counties["arrival_utc_p50"].notna()]
    likely = reached["damaging_wind_probability"] >= reached["damaging_wind_probability"].max() / 4
    reached = reached[likely].head(TIMED_COUNTIES)
    if reached.empty:
        return []
    title = "When damaging wind arrives, in members that bring it: median and 80% range"
    return [Picture(title, charts.timing_chart(reached))]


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
    return [
        Picture(
            f"On {fit['predictor'].replace('_', ' ')}, {worst:%d %b %H:%M} UTC: R² {fit['r_squared']:.2f}",
            charts.fit_chart(rows[rows["time"] == worst], fit),
        )
        for _, fit in fitted[fitted["time"] == worst].iterrows()
    ]


@functools.cache
def _template() -> tuple[Template, str, str]:
    """With its style and its script."""
    page, style, script = (
        (resources.files("galeline.report") / "templates" / f"report.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(page), style, script


def render(content: Content, pictures: dict[str, list[Picture]]) -> bytes:
    page, style, script = _template()
    html = page.render(
        run=content.manifest,
        content=content,
        pictures=pictures,
        tables=tables,
        wording=wording,
        first_arrival=content.first_arrival.dropna(),
        settings={name: json.dumps(keys) for name, keys in content.manifest.settings.items()},
        style=style,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return html.encode(errors="replace")
