"""The data behind the report's map, slider, search and county curves."""

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from galeline.model.units import HOUR
from galeline.report import map_shapes, tables
from galeline.report.content import Content
from galeline.report.overview import curve_for_script, epoch_ms, three_figures
from galeline.report.reasons import why

MOST_FRAMES, MOST_COUNTY_FRAMES = 200, 160_000
_STEPS_H = np.array([1, 2, 3, 6, 12, 24, 48, 96])
_LAYERS = {
    "customers": "customers",
    "peak": "outage_fraction",
    "half": "chance_over_50_percent",
    "gust": "peak_gust_mph",
    "poles": "poles_broken",
}


def packed(content: Content) -> str:
    """As gzipped JSON in base64, which is a fifth of the size and cannot hold markup."""
    text = json.dumps(_explorer_data(content), separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def frame_hours(count: int, now: int, top: int, most: int) -> NDArray[np.intp]:
    """Of a curve's hours, those that the slider stops at: densest from now until after the top."""
    hours = np.arange(count)
    busy_until = min(max(top, now) + 24, now + 96)
    away_h = np.minimum(np.maximum(now - hours, hours - busy_until).clip(0), np.abs(hours - top))
    for coarseness in 1.15 ** np.arange(60):
        wanted_h = coarseness * (1 + away_h / 24)
        step_h = _STEPS_H[np.searchsorted(_STEPS_H, wanted_h, side="right") - 1]
        kept = ((hours - now) % step_h == 0) | np.isin(hours, [0, top, count - 1])
        if kept.sum() <= most:
            break
    return np.flatnonzero(kept)


def _explorer_data(content: Content) -> dict[str, Any]:
    rows, run = content.counties, content.manifest
    shapes = content.areas.geometry.loc[rows.index]
    sheet = map_shapes.Sheet(tuple(shapes.total_bounds))
    times, total = content.curve.index, content.curve["total_p50"].fillna(0)
    now = int((pd.Timestamp(run.present).tz_convert(None) - times[0]) / HOUR + 0.5)
    most = min(MOST_FRAMES, max(MOST_COUNTY_FRAMES // len(rows), 24))
    frames = frame_hours(len(times), now, int(total.to_numpy().argmax()), most)
    series = content.series.isel(outage_time=frames).sel(county=rows.index.to_numpy())
    counts = {name: three_figures(series[name].T) for name in ("median", "low", "high")}

    values = rows[list(_LAYERS.values())].set_axis(list(_LAYERS), axis=1).astype(float)
    is_likely = rows["nine_tenths_back_utc_p50"].notna()
    values["restoration"] = rows["restoration_hours_p50"].astype(float).where(is_likely)
    values = values.assign(label=rows["label"], watched=rows.get("watched", False))
    values["why"] = list(map(why, rows.itertuples()))
    if run.watched_utility:
        values["ours"] = rows["watched_customers"].astype(float)
    facts = json.loads(values.rename_axis("code").reset_index().to_json(orient="records"))
    cells = tables.county_rows(rows, run.present, content.first_time, run.timezone)
    reports = _reports(content.reports, times[frames])
    counties = [
        facts[number]
        | shape
        | {name: each[number] for name, each in counts.items()}
        | {"cells": [cell.for_script() for cell in cells[number].values()]}
        | {"reports": reports.get(rows.index[number], [])}
        for number, shape in enumerate(map_shapes.county_shapes(sheet, tuple(shapes)))
    ]
    return {
        "times": epoch_ms(times[frames]),
        "headers": list(cells[0]),
        "tableColumns": len(cells[0]) - len(tables.DETAILS),
        "counties": counties,
        "districts": [
            {
                "label": name,
                "curve": curve_for_script(curve),
                "codes": content.district_counties[name],
            }
            for name, curve in content.district_curves.items()
        ],
        "lines": content.lines and content.lines.layer(sheet),
        "watch": sheet.outline(shapes[values["watched"]].to_numpy()),
        "track": map_shapes.track_shapes(sheet, content.tracks, content.past_track),
        **map_shapes.backdrop(sheet, content.areas, content.land),
    }


def _reports(reports: pd.DataFrame, frames: pd.DatetimeIndex) -> dict[str, list[list[int]]]:
    """Each county's times and counts: its highest between two frames, and its latest."""
    if reports.empty:
        return {}
    rows = reports.assign(ms=epoch_ms(reports["time"])).sort_values("ms", ignore_index=True)
    frame = np.searchsorted(epoch_ms(frames), rows["ms"])
    highest = rows.groupby(["county", frame])["customers_out"].idxmax()
    shown = rows[rows.index.isin(highest) | ~rows.duplicated("county", keep="last")]
    points = shown[["ms", "customers_out"]].to_numpy()
    return {county: points[own].tolist() for county, own in shown.groupby("county").indices.items()}
