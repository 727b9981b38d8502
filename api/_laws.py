"""Stylised storms, and the fitted laws as functions."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from galeline.model.laws.storm_laws import evaluate
from galeline.model.laws.stylised import StylisedStorm
from galeline.model.laws.zones import TABLE_HOURS, TABLE_SPEED_MS, zone_map
from galeline.model.units import Floats
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.limits import MAX_VALUES_PER_MEMBER
from galeline.schemas.manifest import LawsManifest
from galeline.schemas.settings import DEFAULT_STORE, Settings
from galeline.storage.files import Address, locate
from galeline.storage.parquet import read_table

Form = Literal["power", "polynomial"]


@dataclass(frozen=True)
class Laws:
    """Published laws. They take numbers or arrays, and warn outside the range that was fitted.

    The plain power law is roughly right everywhere. The paper's polynomials are nearly exact for
    hurricanes, and far off just above the critical wind.
    """

    manifest: LawsManifest

    @property
    def sweep(self) -> pd.DataFrame:
        return read_table(self.manifest.outputs["sweep"])

    @property
    def fits(self) -> pd.DataFrame:
        return read_table(self.manifest.outputs["law_fits"])

    def damage(
        self, max_wind_ms: ArrayLike, radius_of_max_wind_km: ArrayLike, *, form: Form = "power"
    ) -> Floats:
        """Failures over the critical zone, above calm weather's, for V_m in m/s and R_m in km."""
        return self._evaluate(_law_name("damage", form), max_wind_ms, radius_of_max_wind_km)

    def loss(
        self, max_wind_ms: ArrayLike, radius_of_max_wind_km: ArrayLike, *, form: Form = "power"
    ) -> Floats:
        """Likewise for loss, in the unit of ``repair.loss_per_failure_h``."""
        return self._evaluate(_law_name("loss", form), max_wind_ms, radius_of_max_wind_km)

    def evaluate(
        self, law: str, max_wind_ms: ArrayLike, radius_of_max_wind_km: ArrayLike
    ) -> Floats:
        """Any law of ``manifest.fits``, such as "critical_area" or "rural_damage"."""
        return self._evaluate(law, max_wind_ms, radius_of_max_wind_km)

    def _evaluate(self, law: str, max_wind_ms: ArrayLike, radius_km: ArrayLike) -> Floats:
        if law not in self.manifest.fits:
            raise InputError(
                f"there is no law {law!r}; choose from {join_names(self.manifest.fits, 20)}"
            )
        storm = {
            "max_wind_ms": np.asarray(max_wind_ms, float),
            "radius_of_max_wind_km": np.asarray(radius_km, float),
        }
        for name, values in storm.items():
            if not (np.isfinite(values) & (values > 0)).all():
                raise InputError(f"{name} must be a number above 0")
            low, high = self.manifest.domain[name]
            if ((values < low) | (values > high)).any():
                warnings.warn(
                    f"{name} is outside the fitted range, {low:g} to {high:g}", stacklevel=3
                )
        estimates = {
            name: term["estimate"] for name, term in self.manifest.fits[law]["terms"].items()
        }
        critical_wind_ms = self.manifest.settings["failure"]["critical_wind_ms"]
        wind, radius = storm.values()
        return evaluate(law, estimates, wind, radius, critical_wind_ms)[()]


def _law_name(total: str, form: str) -> str:
    return total if form == "power" else f"{total}_{form}"


def fit_laws(*, store: Address = DEFAULT_STORE, settings: Settings | None = None) -> Laws:
    """Fit the laws of damage and loss to stylised storms, as ``galeline laws`` does.

    :param store: the folder or URL in which to publish them, or in which they already lie.
    """
    from galeline.flows.laws import laws_flow
    from galeline.operations.prefect.session import prefect_session
    from galeline.schemas.sweep import sweep_of
    from galeline.tasks.laws import cached_laws

    settings, address = settings or Settings(), str(locate(store))
    sweep_of(settings)  # refuses impossible settings before Prefect's slow start
    if cached := cached_laws.fn(address, settings):
        return Laws(cached)
    with prefect_session():
        return Laws(laws_flow(address, settings))


def stylised_storm(
    max_wind_ms: float,
    radius_of_max_wind_km: float,
    *,
    with_motion: bool = False,
    speed_ms: float = TABLE_SPEED_MS,
    hours: int = TABLE_HOURS,
    cut_at_track_ends: bool = False,
    cell_km: float = 1.0,
    settings: Settings | None = None,
) -> xr.Dataset:
    """A steady Holland storm heading north, on a grid that holds its whole critical zone.

    :param with_motion: add its motion, ``speed_ms`` for ``hours``, to its winds.
    :param cut_at_track_ends: leave out the zone's round ends, as the paper's tables do.
    :returns: ``failure_rate`` (per km) and ``critical_zone`` over (north, east), in cells of
        ``cell_km``; the zone's ``zone_area`` (km2), ``max_rate`` and ``mean_rate`` there; and the
        exact ``critical_radius`` (km) and ``obround_area`` (km2), which leave out the motion.
    """
    law = (settings or Settings()).failure.law()
    positive = (max_wind_ms, radius_of_max_wind_km, speed_ms, cell_km)
    if not (all(0 < number < np.inf for number in positive) and hours >= 2):
        raise InputError(
            "a storm's wind, radius, speed and cell_km must be above 0, and hours at least 2"
        )
    storm = StylisedStorm(max_wind_ms, radius_of_max_wind_km, speed_ms, hours, with_motion)
    if storm.added_motion_ms >= law.critical_wind_ms:
        raise InputError("a motion as fast as the critical wind puts every place in the zone")
    width_km = 2 * storm.reach_km(law.critical_wind_ms)
    cells = (
        width_km * (width_km + 2 * storm.track_length_km) / (cell_km * min(cell_km, storm.km_per_h))
    )
    if cells > MAX_VALUES_PER_MEMBER:
        raise InputError(f"the zone would take {cells:,.0f} cells; raise cell_km or speed_ms")
    return zone_map(storm, law, cut_at_track_ends=cut_at_track_ends, cell_km=cell_km)
