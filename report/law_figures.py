"""Figures of the same kinds as the paper's: zones, saturation, and laws over computed values."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from galeline.model.laws.storm_laws import evaluate
from galeline.model.laws.stylised import StylisedStorm
from galeline.model.laws.sweep import Saturation, Sweep
from galeline.model.laws.zones import zone_map
from galeline.report.drawing import ACCENT, BLUES, INK, MUTED, as_png, new_figure

_WIND_LABEL = "Maximum wind (m/s)"
# The paper's storms: intensity varied, size varied, and intensity varied with motion.
_ZONE_STORMS = [
    *((wind, 30, False) for wind in (25, 37, 46)),
    *((37, radius, False) for radius in (20, 30, 40)),
    *((wind, 30, True) for wind in (25, 37, 46)),
]


def law_figures(storms: pd.DataFrame, fits: pd.DataFrame, sweep: Sweep) -> dict[str, bytes]:
    """PNG images by name."""
    laws = _LawPlotter(storms, fits, sweep)
    figures = {
        "zones": _zones(sweep),
        "zone_laws": _zone_laws(laws),
        "damage_and_loss": _damage_and_loss(laws),
        "saturation": _saturation(laws, sweep),
    }
    return {name: as_png(figure) for name, figure in figures.items()}


class _LawPlotter:
    """Computed values as dots and a law as lines, for four sizes of storm."""

    def __init__(self, storms: pd.DataFrame, fits: pd.DataFrame, sweep: Sweep) -> None:
        self._storms = storms[storms["damage"] > 0]
        self._estimates = fits.set_index(["law", "term"])["estimate"]
        self._critical_wind_ms = sweep.critical_wind_ms
        self._radii_km = sweep.radii_km[
            np.linspace(0, sweep.radii_km.size - 1, len(BLUES), dtype=int)
        ]

    def draw(self, axes: Axes, column: str, law: str, title: str, label: str) -> None:
        for radius_km, colour in zip(self._radii_km, BLUES, strict=True):
            storms = self._storms[self._storms["radius_of_max_wind_km"] == radius_km]
            wind = storms["max_wind_ms"].to_numpy()
            fitted = evaluate(law, self._estimates[law], wind, radius_km, self._critical_wind_ms)
            axes.plot(wind[::2], storms[column][::2], "o", color=colour, markersize=3.5)
            axes.plot(wind, fitted, color=colour, linewidth=1.3)
        axes.set_title(title, fontsize=10)
        axes.set(xlabel=_WIND_LABEL, ylabel=label)

    def add_legend(self, figure: Figure) -> None:
        handles = [
            *(
                Line2D([], [], color=c, linewidth=4, label=f"$R_m$ = {r:g} km")
                for r, c in zip(self._radii_km, BLUES, strict=True)
            ),
            Line2D([], [], color=MUTED, marker="o", markersize=3.5, linestyle="", label="computed"),
            Line2D([], [], color=MUTED, label="fitted"),
        ]
        figure.legend(
            handles=handles, loc="outside lower center", ncols=len(handles), frameon=False
        )


def _zones(sweep: Sweep) -> Figure:
    law = sweep.model.intensity
    title = (
        f"Simulated storms heading north for {sweep.zone_hours} h: failure rate and critical zone"
    )
    figure, axes = new_figure(title, 3, 3, (9.5, 11))
    # Motion near the critical wind would put the whole plane in the zone.
    can_move = sweep.speed_ms < law.critical_wind_ms / 2
    storms = [
        StylisedStorm(v, r, sweep.speed_ms, sweep.zone_hours, m and can_move)
        for v, r, m in _ZONE_STORMS
    ]
    reach_km = max(storm.reach_km(law.critical_wind_ms) for storm in storms)
    maps = [
        zone_map(storm, law, cut_at_track_ends=False, cell_km=reach_km / 120) for storm in storms
    ]
    highest = max(1.0, *(float(zone["max_rate"]) for zone in maps))
    for each, storm, zone in zip(axes, storms, maps, strict=True):
        rate = zone["failure_rate"].where(zone["critical_zone"])
        image = each.pcolormesh(
            zone["east"], zone["north"], rate, cmap="Blues", norm=LogNorm(highest / 300, highest)
        )
        if zone["critical_zone"].any():
            each.contour(
                zone["east"],
                zone["north"],
                zone["critical_zone"],
                [0.5],
                colors=ACCENT,
                linewidths=1,
            )
        each.plot([0, 0], [0, storm.track_length_km], ":", color=INK, linewidth=0.8)
        motion = ", with motion" if storm.with_motion else ""
        each.set_title(
            f"{storm.max_wind_ms} m/s, {storm.radius_of_max_wind_km} km{motion}", fontsize=10
        )
        margin_km = 1.1 * reach_km
        each.set(
            xlim=(-margin_km, margin_km),
            ylim=(-margin_km, storm.track_length_km + margin_km),
            aspect="equal",
        )
    figure.supxlabel("East of the track (km)", fontsize=10)
    figure.supylabel("Along the track (km)", fontsize=10)
    figure.colorbar(image, ax=axes, shrink=0.5, label="Failures per km of line")
    return figure


def _zone_laws(laws: _LawPlotter) -> Figure:
    figure, (radius, area) = new_figure("The critical zone of simulated storms", 1, 2, (9.5, 4))
    laws.draw(radius, "critical_radius_km", "critical_radius", "Critical radius", "km")
    laws.draw(area, "critical_area_km2", "critical_area", "Area of the zone", "km²")
    laws.add_legend(figure)
    return figure


def _damage_and_loss(laws: _LawPlotter) -> Figure:
    figure, axes = new_figure("Total damage and loss of simulated storms", 2, 2, (9.5, 7.5))
    for column, (total, label, terms) in enumerate(
        [("damage", "Failures", 5), ("loss", "Loss", 13)]
    ):
        name = total.capitalize()
        laws.draw(
            axes[column], total, f"{total}_polynomial", f"{name}: the {terms}-term model", label
        )
        laws.draw(axes[column + 2], total, total, f"{name}: the plain power law", label)
        axes[column + 2].set_yscale("log")
    laws.add_legend(figure)
    return figure


def _saturation(laws: _LawPlotter, sweep: Sweep) -> Figure:
    title = f"Saturation: simulated storms, within {sweep.region_half_width_km:g} km of the track"
    cases = sweep.saturation_cases
    figure, axes = new_figure(title, len(cases), 3, (11, 3.6 * len(cases)))
    rate_per_km = np.linspace(0, 2.5 / sweep.model.line_length_km, 200)
    for row, (case, density) in enumerate(cases.items()):
        curve, damage, loss = axes[3 * row : 3 * row + 3]
        saturation, name = Saturation(sweep.model, density), case.capitalize()
        curve.plot(rate_per_km, rate_per_km * density, "--", color=MUTED, label="unlimited lines")
        curve.plot(
            rate_per_km,
            saturation.failures(rate_per_km),
            color=ACCENT,
            label=f"{saturation.most_failures:.3g} lines",
        )
        curve.set(
            xlabel="Failure rate (per km)",
            ylabel="Failures per km²",
            ylim=(0, 1.3 * saturation.most_failures),
        )
        curve.set_title(f"{name}: {density:g} km of line per km²", fontsize=10)
        curve.legend(frameon=False, fontsize=9, loc="lower right")
        laws.draw(damage, f"{case}_damage", f"{case}_damage", f"{name} damage", "Failures per km²")
        laws.draw(loss, f"{case}_loss", f"{case}_loss", f"{name} loss", "Loss per km²")
    laws.add_legend(figure)
    return figure
