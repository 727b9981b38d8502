"""review.html: a storm's forecasts beside what was reported."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from galeline.report.drawing import ACCENT, BLUES, INK, as_png, new_figure
from galeline.report.page import Picture
from galeline.report.review_content import Review, Reviewed
from galeline.report.tables import Cell, Rows, loss_cells, number_cell, text_cell, time_cell
from galeline.report.templating import render_page
from galeline.report.wording import Expected, county_label, format_count, format_hours
from galeline.schemas.review import ReviewManifest

LEADS_H, MOST_TIMES_SHOWN = (72, 48, 24), 8


def _time(time: Any, zone: str | None) -> Cell:
    return time_cell(None if pd.isna(time) else time.isoformat(), zone)


def _signed(count: float) -> Cell:
    return text_cell("" if pd.isna(count) else format_count(count, signed=True))


def _yes(is_so: Any) -> Cell:
    return text_cell("" if is_so is None else "yes" if is_so else "no")


def _name(forecast: dict[str, Any]) -> str:
    return (
        f"Advisory {forecast['advisory']}"
        if forecast["advisory"]
        else f"{forecast['issued']:%d %b %HZ}"
    )


def forecast_rows(own: Reviewed, zone: str | None) -> Rows:
    def misses(forecast: dict[str, Any]) -> dict[str, Cell]:
        parts = {
            "The track's part": own.miss_of_the_track(forecast),
            "Our part": own.miss_of_the_model,
        }
        return {name: _signed(count) for name, count in parts.items() if own.hindsight}

    return [
        {
            "Forecast": text_cell(_name(each)),
            "Issued": _time(each["issued"], zone),
            "Hours ahead": number_cell(each["hours_ahead"], "z.0f"),
            **loss_cells(Expected(each["expected"], each["low"], each["high"])),
            "Held": _yes(each["is_held"]),
            "Counties held": number_cell(each["counties_held"], ".0%"),
            "Miss": _signed(each["expected"] - own.reported),
            **misses(each),
        }
        for each in own.forecasts
    ]


def _a_few(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Evenly spread, with the first and the last."""
    return [
        rows[round(at)] for at in np.linspace(0, len(rows) - 1, min(MOST_TIMES_SHOWN, len(rows)))
    ]


def restoration_rows(own: Reviewed, zone: str | None) -> Rows:
    every = sorted(own.restorations, key=lambda each: each["as_of"])
    has_a_total = any("usual" in each for each in every)

    def in_total(each: dict[str, Any]) -> dict[str, Cell]:
        times = {"Time given": "usual", "At the earliest": "early", "At the latest": "late"}
        cells = {header: _time(each.get(name), zone) for header, name in times.items()}
        return cells | {"Held": _yes(each.get("is_held"))}

    def off_by(hours: float) -> str:
        return (
            ""
            if pd.isna(hours)
            else f"{format_hours(abs(hours))} too {'late' if hours > 0 else 'early'}"
        )

    return [
        {
            "As of": _time(each["as_of"], zone),
            "Had reports": _yes(each["has_reports"]),
            **(in_total(each) if has_a_total else {}),
            "Counties still out": number_cell(each["counties"]),
            "Counties held": number_cell(each["counties_held"], ".0%"),
            "Their median miss": text_cell(off_by(each["too_late_h"])),
        }
        for has_reports in (False, True)
        for each in _a_few([each for each in every if each["has_reports"] == has_reports])
    ]


def county_rows(own: Reviewed, places: pd.DataFrame, zone: str | None) -> Rows:
    shown = [at for at in dict.fromkeys(map(own.nearest, LEADS_H)) if at is not None]
    columns = {_name(own.forecasts[at]): own.counties[at] for at in shown}
    columns |= {"From the best track": own.hindsight[0]} if own.hindsight else {}
    outcome, back = own.outcome, own.outcome.restoration["back"]
    given = pd.Series() if own.times_given is None else own.times_given["usual"]

    def told(row: pd.Series) -> Cell:
        band = Expected(row["expected"], row["low"], row["high"]).band
        return Cell(f"{format_count(row['expected'])} ({band}){' *' * (not row['is_held'])}", "")

    return [
        {
            "County": text_cell(county_label(places["name"][county], places["state"][county])),
            "Reported": number_cell(peak),
            "Share": number_cell(peak / outcome.customers[county], ".0%"),
            **{header: told(table.loc[county]) for header, table in columns.items()},
            "Time given": _time(given.get(county), zone),
            "Nine tenths back": _time(back[county], zone),
        }
        for county, peak in outcome.peaks.sort_values(ascending=False).items()
    ]


def verdict(own: Reviewed) -> list[str]:
    """A few sentences, which the terminal prints too."""
    outcome, before = own.outcome, [own.forecasts[at] for at in own.beforehand]
    count = len(outcome.customers)
    source = "Reports of every utility there suggest" if outcome.is_inferred else "Reports show"
    lines = [
        f"{source} {format_count(own.reported)} of {format_count(outcome.customers.sum())} customers "
        f"losing power, in {count:,} {'county' if count == 1 else 'counties'}."
    ]
    if (at := own.nearest(LEADS_H[-1])) is None:
        return [*lines, "The store has no forecast from before the storm struck."]
    last, in_counties = own.forecasts[at], np.mean([each["counties_held"] for each in before])
    lines.append(
        f"{_name(last)}, {last['hours_ahead']:.0f} h before the storm struck, expected "
        f"{format_count(last['expected'])}. Of the forecasts before then, "
        f"{sum(each['is_held'] for each in before)} of {len(before)} held that total in their 80% range, "
        f"and their counties' ranges held {in_counties:.0%} of the time."
    )
    if own.hindsight:
        track, ours = own.miss_of_the_track(last), own.miss_of_the_model
        lines.append(
            f"Of its miss of {_signed(track + ours).text}, {_signed(track).text} came from the forecast of "
            f"the storm, and {_signed(ours).text} from our model."
        )
    return lines


def _chart(own: Reviewed, is_simulated: bool) -> Picture:
    rows = pd.DataFrame(own.forecasts)
    figure, (axes,) = new_figure("", 1, 1, (8, 3.2))
    days, label = (
        -rows["hours_ahead"] / 24,
        "Forecast" + " (simulated members)" * is_simulated,
    )
    axes.vlines(days, rows["low"], rows["high"], color=BLUES[0], lw=6, label="Its 80% range")
    axes.plot(days, rows["expected"], "o", color=BLUES[3], ms=5, label=label)
    axes.axhline(own.reported, color=ACCENT, lw=2, label="Reported")
    if own.hindsight:
        axes.axhline(
            own.hindsight[1]["expected"], color=INK, ls="--", lw=1, label="From the best track"
        )
    axes.set(
        xlabel="When the forecast was issued, in days from when the storm struck",
        ylabel="Lose power",
        ylim=0,
    )
    axes.yaxis.set_major_formatter(FuncFormatter(lambda count, _: format_count(count)))
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return Picture("Each forecast beside the reports", as_png(figure, dpi=130))


def render(review: Review, manifest: ReviewManifest) -> bytes:
    zone = review.run.timezone
    sections = [
        {
            "own": own,
            "verdict": verdict(own),
            "chart": _chart(own, manifest.simulated_members)
            if own.forecasts and own.outcome.whose != "district"
            else None,
            "forecasts": forecast_rows(own, zone),
            "restorations": restoration_rows(own, zone),
            "counties": county_rows(own, review.places, zone),
        }
        for own in review.each
    ]
    return render_page("review", ("clock",), zone, run=manifest, sections=sections)
