"""A run's charts: timing, the outage curve, failure distributions, and outages observed against fitted."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter
from scipy.special import expit

from galeline.report.drawing import ACCENT, BLUES, INK, MUTED, as_png, style
from galeline.report.maps import DPI, WIDTH_IN

LONGEST_LABEL = 24


def _new_chart(height_in: float, *, left_in: float = 0.65) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH_IN, height_in))
    left, bottom = left_in / WIDTH_IN, 0.55 / height_in
    return figure, style(figure.add_axes((left, bottom, 0.95 - left, 1 - bottom - 0.1 / height_in)))


def timing_chart(counties: pd.DataFrame) -> bytes:
    times = {
        level: pd.to_datetime(counties[f"arrival_utc_p{level}"]).dt.tz_convert(None)
        for level in (10, 50, 90)
    }
    figure, axes = _new_chart(0.8 + 0.24 * len(counties), left_in=1.85)
    rows = np.argsort(np.argsort(times[50].to_numpy(), kind="stable"))
    axes.hlines(rows, times[10], times[90], color=BLUES[0], lw=6)
    axes.plot(times[50], rows, "o", color=BLUES[3], ms=5)
    labels = [_shortened(label) for label in counties["label"]]
    axes.set_yticks(rows, labels, color=INK, parse_math=False)
    hour = pd.Timedelta(hours=1)
    axes.set(
        xlim=(times[10].min() - 2 * hour, times[90].max() + 2 * hour), ylim=(len(rows) - 0.4, -0.6)
    )
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=5))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(DateFormatter("%H:%MZ\n%d %b"))  # type: ignore[no-untyped-call]
    return as_png(figure, dpi=DPI)


def curve_chart(curve: pd.DataFrame, reported: str | None, caption: str) -> bytes:
    """The total out by the hour, with the time of the latest report."""
    figure, axes = _new_chart(3.4)
    _draw_curve(axes, _while_many_are_out(curve), most_ticks=6)
    if reported:
        axes.axvline(
            pd.Timestamp(reported).tz_convert(None), color=ACCENT, lw=1, label="Latest report"
        )
    axes.set_xlabel("Date (UTC)", color=INK)
    axes.legend(frameon=False, fontsize=9, title=caption, title_fontsize=9)
    return as_png(figure, dpi=DPI)


def county_curves_chart(curves: dict[str, pd.DataFrame], caption: str) -> bytes:
    rows = -(-len(curves) // 2)
    figure = Figure(figsize=(WIDTH_IN, 0.3 + 1.2 * rows))
    height_in = figure.get_figheight()
    figure.subplots_adjust(
        0.12, 0.4 / height_in, 0.96, 1 - 0.25 / height_in, wspace=0.35, hspace=0.75
    )
    figure.text(0.01, 0.01, caption, color=MUTED, fontsize=8)
    for number, (label, curve) in enumerate(curves.items(), start=1):
        axes = style(figure.add_subplot(rows, 2, number))
        _draw_curve(axes, _while_many_are_out(curve), most_ticks=3)
        axes.tick_params(labelsize=8)
        axes.set_title(_shortened(label), color=INK, fontsize=9, pad=3, parse_math=False)
    return as_png(figure, dpi=DPI)


def _while_many_are_out(curve: pd.DataFrame) -> pd.DataFrame:
    first, last = np.flatnonzero(curve["total"] >= curve["total"].max() / 50)[[0, -1]]
    return curve.iloc[max(first - 12, 0) : max(last + 12, first + 60)]


def _draw_curve(axes: Axes, curve: pd.DataFrame, most_ticks: int) -> None:
    axes.fill_between(
        curve.index,
        curve["total_p10"],
        curve["total_p90"],
        color=BLUES[0],
        alpha=0.6,
        lw=0,
        label="80% range",
    )
    axes.plot(curve.index, curve["total"], color=BLUES[3], lw=1.5, label="Expected")
    axes.set(xlim=curve.index[[0, -1]], ylim=(0, None))
    days = pd.date_range(curve.index[0].ceil("D"), curve.index[-1])
    days = days[:: max(-(-len(days) // most_ticks), 1)]
    axes.set_xticks(days, days.strftime("%d %b"))
    axes.yaxis.set_major_locator(MaxNLocator(most_ticks))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))


def _shortened(label: str) -> str:
    return label if len(label) <= LONGEST_LABEL else f"{label[: LONGEST_LABEL - 1]}…"


def distribution_chart(place: xr.Dataset) -> bytes:
    """As the chance of at least so many failures, which is where the two laws differ."""
    at_least = {name: place[name].to_numpy()[::-1].cumsum()[::-1] for name in ("fd_a", "fd_b")}
    shown = max(6, 1 + int(max((chance > 0.003).sum() for chance in at_least.values())))
    counts = place["failures"].to_numpy()[:shown]
    figure, axes = _new_chart(2.7)
    for name, label, colour in (
        ("fd_a", "FD-A: one Poisson law", ACCENT),
        ("fd_b", "FD-B: the members' laws", BLUES[2]),
    ):
        axes.step(counts, at_least[name][:shown], where="mid", color=colour, label=label)
    axes.set(ylim=(0, 1.02), xlim=(0, counts[-1]))
    axes.set_xlabel("Failures in 1 km²", color=INK)
    axes.set_ylabel("Chance of at least so many", color=INK)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False, fontsize=9, loc="upper right")
    return as_png(figure, dpi=DPI)


def fit_chart(rows: pd.DataFrame, fit: pd.Series) -> bytes:
    """One report's counties, against its regression on one predictor."""
    fitted = expit(fit["intercept"] + fit["slope"] * rows[fit["predictor"]])
    figure, axes = _new_chart(3.6, left_in=0.75)
    axes.plot([0, 1], [0, 1], color=MUTED, lw=0.8)
    axes.plot(
        fitted, rows["customers_out"] / rows["customers"], "o", color=BLUES[2], alpha=0.7, ms=5
    )
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.set_xlabel("Fitted share out", color=INK)
    axes.set_ylabel(f"{'SIMULATED' if fit['simulated'] else 'Observed'} share out", color=INK)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return as_png(figure, dpi=DPI)
