"""A run's charts: failure distributions, and outages observed against fitted."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.special import expit

from galeline.report.drawing import ACCENT, BLUES, INK, MUTED, as_png, style
from galeline.report.maps import DPI, WIDTH_IN


def _new_chart(height_in: float, *, left_in: float = 0.65) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH_IN, height_in))
    left, bottom = left_in / WIDTH_IN, 0.55 / height_in
    return figure, style(figure.add_axes((left, bottom, 0.95 - left, 1 - bottom - 0.1 / height_in)))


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
