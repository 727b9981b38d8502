"""What the outage model forecast, against what was recorded."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, PercentFormatter

from galeline.model.outage.scoring.held_out import BEST_TRACK, LIKE_FOR_LIKE, OURS, WIND_AND_DENSITY
from galeline.report.drawing import ACCENT, BLUES, GRID, INK, MUTED, as_png, new_figure
from galeline.report.wording import printable

_SHARE_BINS = [0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1]


def forecast_against_recorded(scores: pd.DataFrame, counties: pd.DataFrame) -> bytes:
    """From the rows of ``galeline verify``, and the county forecasts behind them."""
    totals = scores[(scores["customers_out_seen"] > 0) & (scores["source"] != LIKE_FOR_LIKE)]
    is_best = totals["source"] == BEST_TRACK
    panels = 2 if is_best.all() else 3
    title = "Forecast against recorded, with each storm left out of the fit"
    figure, axes = new_figure(title, 1, panels, (5.2 * panels, 5.6))
    _counties(axes[0], counties[counties["source"] == BEST_TRACK])
    _best_track_totals(axes[1], totals[is_best])
    if panels == 3:
        _forecast_totals(axes[2], totals[~is_best & (totals["model"] == OURS)])
    for each in axes:
        each.legend(frameon=False, fontsize=9, loc="upper left")
    return as_png(figure)


def _counties(axes: Axes, counties: pd.DataFrame) -> None:
    ours = counties[counties["model"] == OURS]
    axes.plot(
        ours["expected"], ours["seen"], ".", color=BLUES[0], ms=3, alpha=0.5, label="A county"
    )
    for model, colour, label in (
        (OURS, BLUES[3], "Their means"),
        (WIND_AND_DENSITY, ACCENT, "Wind and density only"),
    ):
        rows = counties.loc[counties["model"] == model, ["expected", "seen"]]
        means = rows.groupby(pd.cut(rows["expected"], _SHARE_BINS), observed=True).mean()
        axes.plot(means["expected"], means["seen"], "o-", color=colour, ms=5, label=label)
    axes.plot([0, 1], [0, 1], color=MUTED, lw=0.8)
    axes.set(xlabel="Peak share out, forecast", ylabel="Recorded", xlim=(0, 1), ylim=(0, 1.22))
    axes.set_yticks(np.linspace(0, 1, 6))
    axes.set_title("Counties, from best tracks", fontsize=11, color=INK)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))


def _best_track_totals(axes: Axes, totals: pd.DataFrame) -> None:
    ours, baseline = (totals[totals["model"] == model] for model in (OURS, WIND_AND_DENSITY))
    recorded = ours["customers_out_seen"]
    axes.hlines(
        recorded, ours["customers_out_told_p10"], ours["customers_out_told_p90"], color=BLUES[0]
    )
    axes.plot(
        ours["customers_out_told"],
        recorded,
        "o",
        color=BLUES[3],
        ms=5,
        label="Galeline, with its 80% range",
    )
    axes.plot(
        baseline["customers_out_told"],
        recorded,
        "x",
        color=ACCENT,
        ms=5,
        label="Wind and density only",
    )
    # In a column of their own, since many storms are of one size.
    heights = np.linspace(0.08, 0.8, len(ours))
    for height, row in zip(
        heights, ours.sort_values("customers_out_seen").itertuples(), strict=True
    ):
        axes.annotate(
            printable(row.name or row.storm)[:20],
            (row.customers_out_told_p10, row.customers_out_seen),
            (0.14, height),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "color": MUTED, "lw": 0.3, "relpos": (1, 0.5)},
            ha="right",
            va="center",
            size=8,
            color=INK,
            parse_math=False,
        )
    _log_frame(axes, pd.concat([ours, baseline]), room_for_names=5)
    axes.set_title("Storm totals, from best tracks", fontsize=11, color=INK)


def _forecast_totals(axes: Axes, totals: pd.DataFrame) -> None:
    for (lead, rows), colour, mark in zip(
        totals.groupby("source"), BLUES[:0:-1], "os^", strict=False
    ):
        forecast, recorded = rows["customers_out_told"], rows["customers_out_seen"]
        axes.plot(forecast, recorded, mark, color=colour, ms=5, label=f"{lead} before landfall")
    _log_frame(axes, totals)
    axes.set_title("Storm totals, from advisories (simulated members)", fontsize=11, color=INK)


def _log_frame(axes: Axes, totals: pd.DataFrame, room_for_names: float = 1) -> None:
    values = totals[["customers_out_told", "customers_out_seen"]].to_numpy().clip(1)
    ends = np.array([values.min() / 3, values.max() * 3])
    axes.fill_between(ends, ends / 2, ends * 2, color=GRID, alpha=0.6, lw=0, zorder=0)
    axes.plot(ends, ends, color=MUTED, lw=0.8, zorder=1)
    axes.set(
        xscale="log", yscale="log", xlim=ends / [room_for_names, 1], ylim=ends, ylabel="Recorded"
    )
    axes.set_xlabel("Customers out, forecast (grey: within a factor of 2)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))
