"""A fitted outage model and its scores, for the terminal."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from galeline.cli.console import new_console, print_warnings, table
from galeline.model.outage.scoring.held_out import BEST_TRACK, OURS, WIND_AND_DENSITY
from galeline.model.outage.scoring.replay import LOCAL_FEED, REPORTS, SMALL_FEED
from galeline.model.outage.scoring.scores import ALL_STORMS
from galeline.model.outage.scoring.utilities import UTILITIES
from galeline.model.repairs.scoring import REPAIRED
from galeline.report.wording import format_count, printable
from galeline.schemas.calibration import OutageModelFile

Column = Callable[[Any], str]


def print_outage_model(model: OutageModelFile, address: str, *, to_stderr: bool) -> None:
    console = new_console(stderr=to_stderr)
    print_warnings(model.warnings + [w for s in model.storms.values() for w in s["warnings"]])
    storms = table("Storm", "Counties", "With a peak", "Runs high by")
    for name, storm in model.storms.items():
        storms.add_row(
            printable(f"{storm['name'] or ''} {name}".strip()),
            f"{storm['counties']:,}",
            f"{sum(storm['labels'].get(kind, 0) for kind in ('peak', 'one_utility')):,}",
            f"{storm['effect']:+.2f}",
        )
    terms = table("Term", "Coefficient", "Standard error")
    terms.add_row("intercept", f"{model.intercept:.3f}")
    for name, slope in model.coefficients.items():
        error = model.std_errors[name]
        terms.add_row(name, f"{slope:.3f}", f"{error:.3f}" if error else "fixed")
    repairs = table("Time to restore: term", "Coefficient")
    if fitted := model.restoration:
        for term, slope in [("intercept", fitted.intercept), *fitted.coefficients.items()]:
            repairs.add_row(term, f"{slope:.3f}")
    tried = table("On storms left out", "MAE (points)", "Deviance", "Totals off by")
    every_term = next(iter(model.held_out_error), "").split(" + ")
    for names, error in model.held_out_error.items():
        absent = [name for name in every_term if name not in names.split(" + ")]
        tried.add_row(
            f"without {', '.join(absent)}" if absent else "every term",
            f"{100 * error:.1f}",
            f"{model.held_out_deviance[names]:.3f}",
            f"{model.held_out_total_factor[names]:.2f}",
        )
    laws = table("Repairs", "For each km out, at 30 m/s", "Power of the wind", "Spread")
    for name, law in model.repairs or ():
        laws.add_row(name, f"{law.scale:.3f}", f"{law.wind_power}", f"{law.sd:.2f}")
    for listing in (storms, terms, tried, repairs, laws):
        if listing.row_count:
            console.print("", listing)
    console.print(
        f"\nWrote {printable(address)}; use it with `galeline run --outage-model`.", soft_wrap=True
    )


def _number(name: str, form: str, scale: float = 1) -> Column:
    return lambda row: "" if pd.isna(row[name]) else format(scale * row[name], form)


def _count(name: str) -> Column:
    return lambda row: "" if pd.isna(row[name]) else format_count(row[name])


_WHICH: dict[str, Column] = {
    "Winds": lambda row: row["source"],
    "Model": lambda row: row["model_name"],
}
_STORM: dict[str, Column] = {"Storm": lambda row: printable(row["name"] or row["storm"])}
_COUNTIES = {
    "Counties": _number("counties", ",.0f"),
    "MAE": _number("mean_absolute_error", ".1f", 100),
    "Reached": _number("mean_absolute_error_reached", ".1f", 100),
    "Bias": _number("bias", "+.1f", 100),
    "R2": _number("r_squared", ".2f"),
    "CRPS": _number("crps", ".1f", 100),
}
_BANDS = {
    "In band": _number("coverage_80", ".0%"),
    "Quiet": _number("coverage_80_quiet", ".0%"),
    "Hard-hit": _number("coverage_80_hard_hit", ".0%"),
    "Width": _number("band_width", ".0f", 100),
}
_TOTALS = {
    "Storms": _number("storms", ".0f"),
    "Off by": _number("total_factor", ".2f"),
    "At worst": _number("worst_total_factor", ".1f"),
    "In band": _number("total_coverage_80", ".0%"),
}
_RESTORATION = {
    "Counties": _number("counties_timed", ",.0f"),
    "Off by": _number("restoration_factor", ".2f"),
    "In band": _number("restoration_coverage_80", ".0%"),
}
_REPLAY = {
    "Reports": _number("reports", ",.0f"),
    "Peaks": _number("peaks_to_come_error", ".1f", 100),
    "24 h": _number("total_factor_24h", ".2f"),
    "72 h": _number("total_factor_72h", ".2f"),
    "In band": _number("coverage_80_72h", ".0%"),
}
_SERIES = {"Series": lambda row: printable(row["source"].partition(": ")[2]) or "all"}
_BY_UTILITY = {
    "Utility": lambda row: (
        printable(row["source"].partition(": ")[2]) or f"{row['reports']:.0f} peaks"
    ),
    "Announced": _count("customers_out_seen"),
    "Forecast": _count("customers_out_told"),
    "Ratio": _number("total_ratio", ".2f"),
    "Off by": _number("total_factor", ".2f"),
    "In band": _number("total_coverage_80", ".0%"),
}
_COUNTED: dict[str, Column] = {
    "Count": lambda row: row["source"].partition(":")[0].removeprefix(f"{REPAIRED}, ")
}
_REPAIRS = {
    "Model": _WHICH["Model"],
    "Records": _number("reports", ".0f"),
    "Median miss": _number("median_factor", ".2f"),
    "Mean miss": _number("total_factor", ".2f"),
    "In band": _number("total_coverage_80", ".0%"),
    "Under 75%": _number("coverage_75", ".0%"),
}
_BY_REPAIR = {
    "Utility": _BY_UTILITY["Utility"],
    "Announced": _count("count_seen"),
    "Forecast": _count("count_told"),
    "Ratio": _number("total_ratio", ".2f"),
}
_BESIDE = {
    "Galeline": (BEST_TRACK, OURS),
    "Wind and density": (BEST_TRACK, WIND_AND_DENSITY),
    **{f"From {hours} h": (f"{hours} h", OURS) for hours in (24, 48, 72)},
}
_BY_STORM = {
    "MAE": _COUNTIES["MAE"],
    "Recorded": _count("customers_out_seen"),
    **{name: _number(name, ".2f") for name in _BESIDE},
}
_BY_BOUNDS = {
    "At least": _count("customers_out_least"),
    "Of ceiling": _number("share_of_ceiling", ".0%"),
    **{name: _count(name) for name in _BESIDE},
}


def score_tables(scores: pd.DataFrame) -> dict[str, list[list[str]]]:
    """By title: a header and rows of text."""
    is_pooled = scores["storm"] == ALL_STORMS
    is_of_repairs = scores["source"].str.startswith(REPAIRED)
    pooled = scores[is_pooled & (scores["storms"] > 0)]
    pooled = pooled.sort_values(
        "source", key=lambda source: source.str.replace(BEST_TRACK, ""), kind="stable"
    )
    each = scores[~is_pooled].set_index(["source", "model", "storm"])
    forecast = each["customers_out_told"] / each["customers_out_seen"].clip(lower=1).fillna(1)
    storms = scores[~is_pooled & (scores["source"] == BEST_TRACK) & (scores["model"] == OURS)]
    storms = storms.assign(
        **{
            name: [forecast.get((*key, s)) for s in storms["storm"]]
            for name, key in _BESIDE.items()
        }
    )
    has_a_total = storms["customers_out_seen"].notna()
    timed, model = scores[scores["counties_timed"] > 0], {"Model": _WHICH["Model"]}
    parts = {
        "Peak share of a county's customers out, in percentage points": (
            pooled,
            _WHICH | _COUNTIES,
        ),
        "Counties within their 80% band": (pooled[pooled["coverage_80"].notna()], _WHICH | _BANDS),
        "Storm totals: the factor by which they are missed": (pooled, _WHICH | _TOTALS),
        "Each storm's total in its recorded counties, and forecast over recorded": (
            storms[has_a_total],
            _STORM | _BY_STORM,
        ),
        "Customers out forecast for the storms that have only bounds": (
            storms[~has_a_total],
            _STORM | _BY_BOUNDS,
        ),
        "Time until nine tenths are back: the median factor by which it is missed": (
            timed[(timed["storm"] == ALL_STORMS) | (timed["model"] == OURS)],
            _STORM | model | _RESTORATION,
        ),
        "Replayed reports: points missed in peaks to come, and the factor in the total ahead": (
            scores[scores["source"].str.startswith(REPORTS)],
            _STORM | _SERIES | model | _REPLAY,
        ),
        **{
            f"The same for the rest, when the only reports are of {feed}": (
                scores[scores["source"].str.startswith(feed)],
                _STORM | _SERIES | model | _REPLAY,
            )
            for feed in (SMALL_FEED, LOCAL_FEED)
        },
        "Utilities' peaks from best tracks, beside those that they announced": (
            scores[scores["source"].str.startswith(UTILITIES)],
            _STORM | _BY_UTILITY,
        ),
        "Repairs from best tracks: each record": (
            scores[is_of_repairs & ~is_pooled],
            _COUNTED | _STORM | _BY_REPAIR,
        ),
        "Repairs from best tracks: the factor by which they are missed": (
            scores[is_of_repairs & is_pooled],
            _COUNTED | _REPAIRS,
        ),
    }
    return {
        title: [
            list(columns),
            *([cell(row) for cell in columns.values()] for _, row in rows.iterrows()),
        ]
        for title, (rows, columns) in parts.items()
        if len(rows)
    }


def print_scores(scores: pd.DataFrame, figure: str | None, *, to_stderr: bool) -> None:
    console = new_console(stderr=to_stderr)
    console.print(
        "Each storm is forecast by a model fitted on the others, from its best track and from\n"
        "simulated members round the advisory of 24, 48 or 72 h before landfall. `gridded` is the\n"
        "model for winds with no track. `wind and density` sees only those two, and is not refitted.",
        soft_wrap=True,
    )
    for title, (header, *rows) in score_tables(scores).items():
        listing = table(*header, is_tight=True)
        for row in rows:
            listing.add_row(*row)
        console.print(f"\n{title}", style="bold")
        console.print(listing)
    if figure:
        console.print(f"\nDrew forecast against recorded in {printable(figure)}.", soft_wrap=True)
