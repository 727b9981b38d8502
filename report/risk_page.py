"""A risk run's page: a map, and tables of the counties, the utilities and the worst storms."""

import json
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from galeline.report import map_shapes
from galeline.report.tables import Cell, Rows, number_cell, text_cell
from galeline.report.templating import render_page
from galeline.report.wording import county_label, format_count, storm_label
from galeline.schemas.risk import RiskManifest

ROWS_SHOWN, STORMS_SHOWN = 40, 15
LEAST_MAPPED_HOURS = 0.02
FEWEST_CUSTOMERS_SHOWN = 20_000
_DOWNLOADS = {"risk_csv": "Counties", "utility_risk_csv": "Utilities", "storms_csv": "Storms"}
_NAMES = {"hours_out": "Hours out", "poles_broken": "Broken poles"}


@dataclass(frozen=True, eq=False)
class RiskContent:
    """The tables are those of the CSVs. The counties say which are ``watched``."""

    manifest: RiskManifest
    counties: pd.DataFrame
    utilities: pd.DataFrame
    watch: pd.DataFrame | None
    storms: pd.DataFrame
    areas: gpd.GeoDataFrame
    land: xr.DataArray


def _figure(value: float) -> str:
    return "unknown" if pd.isna(value) else f"{value:.1f}" if value < 10 else format_count(value)


def yearly_cells(row: Any, name: str, periods: list[int]) -> dict[str, Cell]:
    """An average year with its standard error, and each rare one with its 80% interval."""
    mean, error = row[f"yearly_{name}"], row[f"yearly_{name}_error"]
    cells = {"Average year": Cell(_figure(mean) + f" ± {_figure(error)}" * pd.notna(error), mean)}
    for period in periods:
        level, low, high = (row[f"{name}_once_in_{period}{end}"] for end in ("", "_low", "_high"))
        band = f"{_figure(low)} {'or more' if pd.isna(high) else f'to {_figure(high)}'}"
        cells[f"Once in {period} years"] = Cell(f"{_figure(level)} ({band})", level)
    return cells


def place_rows(kind: str, rows: pd.DataFrame, periods: list[int]) -> Rows:
    return [
        {kind: text_cell(county_label(row["name"], row.get("state", "")))}
        | {"Customers": number_cell(row["customers"])}
        | yearly_cells(row, "hours_out", periods)
        | {"Poles in an average year": yearly_cells(row, "poles_broken", [])["Average year"]}
        for _, row in rows.iterrows()
    ]


def both_rows(row: Any, periods: list[int]) -> Rows:
    """Of one place."""
    return [
        {"": text_cell(words)} | yearly_cells(row, name, periods) for name, words in _NAMES.items()
    ]


def storm_rows(storms: pd.DataFrame, most: int) -> Rows:
    """The watch list's figures, if there is one."""
    whose = "watch_" * ("watch_customer_hours" in storms)
    return [
        {
            "Storm": text_cell(storm_label(str(storm), row["name"], row["year"])),
            "Lose power": number_cell(row[f"{whose}customers_out"]),
            "Customer-hours": number_cell(row[f"{whose}customer_hours"]),
            "Broken poles": number_cell(row[f"{whose}poles_broken"]),
        }
        for storm, row in storms[storms[f"{whose}customer_hours"] > 0].head(most).iterrows()
    ]


def render(content: RiskContent) -> bytes:
    run, counties, periods = content.manifest, content.counties, content.manifest.return_periods
    shown = counties[counties["watched"]] if counties["watched"].any() else counties
    large = content.utilities[content.utilities["customers"] >= FEWEST_CUSTOMERS_SHOWN]
    mapped = counties[counties["watched"] | (counties["yearly_hours_out"] >= LEAST_MAPPED_HOURS)]
    layers = {"yearly_hours_out": "Hours out, average year"}
    layers |= {f"hours_out_once_in_{period}": f"Once in {period} years" for period in periods}
    layers["yearly_poles_broken"] = "Poles, average year"
    return render_page(
        "risk",
        ("clock", "chart", "map", "layers", "counties"),
        None,
        run=run,
        layers=layers,
        map_data=None if mapped.empty else _map_data(content, mapped, list(layers)),
        watch=[] if content.watch is None else both_rows(content.watch.iloc[0], periods),
        counties=place_rows("County", shown.head(ROWS_SHOWN), periods),
        utilities=place_rows("Utility", large.head(ROWS_SHOWN), periods),
        fewest_customers=FEWEST_CUSTOMERS_SHOWN,
        storms=storm_rows(content.storms, STORMS_SHOWN),
        downloads=[(PurePath(run.outputs[name]).name, words) for name, words in _DOWNLOADS.items()],
    )


def _map_data(content: RiskContent, rows: pd.DataFrame, layers: list[str]) -> dict[str, Any]:
    shapes, periods = content.areas.geometry.loc[rows.index], content.manifest.return_periods
    sheet = map_shapes.Sheet(tuple(shapes.total_bounds))
    values = json.loads(rows[["watched", *layers]].to_json(orient="records"))
    outlines = map_shapes.county_shapes(sheet, tuple(shapes))
    counties = [
        own
        | outline
        | {"code": code, "label": county_label(row["name"], row["state"])}
        | {
            "cells": [
                [cell.text for cell in yearly_cells(row, n, periods).values()] for n in _NAMES
            ]
        }
        for (code, row), own, outline in zip(
            rows.to_dict("index").items(), values, outlines, strict=True
        )
    ]
    return {
        "counties": counties,
        "headers": list(yearly_cells(rows.iloc[0], "hours_out", periods)),
        "watch": sheet.outline(shapes[rows["watched"]].to_numpy()),
        "track": map_shapes.track_shapes(sheet, None, None),
        **map_shapes.backdrop(sheet, content.areas, content.land),
    }
