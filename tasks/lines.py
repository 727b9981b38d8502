"""The step that forecasts a user's own lines."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from galeline.inputs.network.reading import read_network
from galeline.inputs.outage_models import read_outage_model, with_every_part
from galeline.model.grid import Grid
from galeline.model.network.failures import Hazards, line_failures
from galeline.model.network.lines import Network
from galeline.model.threads import return_free_memory
from galeline.model.units import f32
from galeline.report import caveats
from galeline.report.progress import log_progress
from galeline.schemas.lines import LINE_RESULTS
from galeline.schemas.manifest import FORMAT_VERSION, RunPlan
from galeline.schemas.settings import Settings
from galeline.storage.arrays import stores
from galeline.storage.county_exports import write_csv
from galeline.storage.line_exports import write_lines, write_scenarios
from galeline.storage.parquet import write_table
from galeline.tasks.handoffs import Past
from galeline.tasks.steps import retried_task

ROWS_KEPT = 15


@retried_task("Forecast your own lines")
def write_line_results(plan: RunPlan, settings: Settings, past: Past | None) -> None:
    log_progress("Forecasting your own lines")
    network, outputs, rate = read_network(settings.network), plan.paths, settings.network.rate
    scales = with_every_part(read_outage_model(settings.counties.outage_model)).spans_per_failure
    assert scales
    scale = scales["radii" if plan.ensemble.kind == "gridded" else settings.forecast.wind]
    hazards, is_off = _load_hazards(
        network, outputs.damage, past, scale if rate == "scaled" else 1, settings.forecast.seed
    )
    results, feeders = line_failures(network, hazards)
    lines = network.lines
    is_known = lines["length_km"].notna() | ~lines["overhead"]
    papers = pd.Series(hazards.expected).where(is_known)
    results = results.assign(
        expected_failures=papers * hazards.scale,
        failure_probability=results["failure_probability"].clip(upper=1).where(is_known),
        expected_failures_paper=papers,
        expected_failures_scaled=papers * scale,
    )
    results = LINE_RESULTS.validate(results[list(LINE_RESULTS.columns)])
    table = (
        lines[["id", "overhead", "length_km", "customers"]]
        .assign(feeder=network.feeders)
        .join(results)
    )
    marks: dict[str, Any] = {"rate": rate, "simulated_members": plan.ensemble.simulated}
    marks |= {"what_if": plan.what_if} if plan.what_if else {}
    write_lines(outputs.lines, table.assign(**marks), network.shapes, network.shape_type)
    scenarios = hazards.scenarios(settings.network.scenarios)
    write_scenarios(outputs.line_scenarios, lines["id"], scenarios, **marks, seed=hazards.seed)

    whole, feeders = feeders.tail(1), feeders.head(-1)
    feeders = (
        feeders.sort_values("customers_out", ascending=False, kind="stable")
        if len(whole)
        else feeders
    )
    write_csv(outputs.feeders_csv, feeders.round(1).assign(**marks, format_version=FORMAT_VERSION))
    shown = "cut_off_probability" if network.topology else "failure_probability"
    summary = {
        "name": network.name,
        "rate": rate,
        "scale": scale,
        "shown": shown,
        "lines": len(table),
        "overhead_km": table["length_km"][table["overhead"]].sum(),
        "expected_failures": table["expected_failures"].sum(),
        "whole": _records(whole),
        "feeders": _records(feeders),
        "likeliest": _records(_largest(table, "failure_probability")),
        "to_bury": _records(_largest(table, "customers_kept_if_buried")),
    }
    is_fixed = bool(settings.grid.bbox) or plan.ensemble.kind == "gridded"
    has_a_shape = lines["length_km"].notna()
    warnings = network.warnings + caveats.off_the_grid_warnings(
        network.name, lines["id"][has_a_shape], is_off[has_a_shape], is_fixed=is_fixed
    )
    drawn = network.segments.drawn(table[shown].to_numpy())
    write_table(outputs.line_summary, drawn, warnings, summary=json.dumps(summary))
    return_free_memory()


def _largest(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table.loc[table[name].nlargest(ROWS_KEPT).loc[lambda values: values > 0].index]


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.head(ROWS_KEPT).to_json(orient="records"))


def _load_hazards(
    network: Network, damage: str, past: Past | None, scale: float, seed: int
) -> tuple[Hazards, pd.Series]:
    """And whether each line leaves the cycle's grid."""
    maps, lines = stores.open_store(damage, holding="member_rate"), network.lines
    km = network.segments.in_cells(Grid(maps["lat"].to_numpy(), maps["lon"].to_numpy()), len(lines))
    is_off = km.sum(axis=1) < 0.999 * lines["length_km"]
    overhead = lines["overhead"].to_numpy(f32)
    km = sparse.diags_array(overhead) @ km
    cells = np.unique(km.indices)
    blocks = stores.load_by_members(damage, maps["member_rate"])
    rates = np.concatenate([block.reshape(len(block), -1)[:, cells] for block in blocks])
    felt = np.zeros(len(lines), f32)
    for grid, rate_per_km in past.rates_per_km if past else ():
        felt += overhead * (network.segments.in_cells(grid, len(lines)) @ rate_per_km.ravel())
    return Hazards(km[:, cells], np.ascontiguousarray(rates), felt, scale, seed), is_off
