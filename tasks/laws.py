"""The steps that fit and publish the laws of stylised storms."""

import numpy as np
import pandas as pd

from galeline.inputs import identity
from galeline.model.laws.storm_laws import FORMULAS, SIGMOID_FORMULA, fit_storm_laws
from galeline.model.laws.stylised import critical_radius_km
from galeline.model.laws.sweep import Sweep, run_sweep
from galeline.model.units import KM_PER_H_PER_MS
from galeline.report.law_figures import law_figures
from galeline.report.progress import log_progress
from galeline.schemas.errors import InputError
from galeline.schemas.laws import LAW_FITS, SWEEP
from galeline.schemas.limits import MAX_SWEEP_REACH_H, MAX_SWEEP_STORMS
from galeline.schemas.manifest import LawsManifest
from galeline.schemas.settings import Settings
from galeline.storage import publication
from galeline.storage.files import write_atomic
from galeline.storage.parquet import write_table
from galeline.tasks.damage import damage_model
from galeline.tasks.steps import retried_task

FEWEST_WINDS = 8


def law_settings(settings: Settings) -> dict[str, object]:
    """Those that the laws depend on."""
    lines = {"density_km_per_km2", "line_length_km"}
    return settings.model_dump(
        mode="json", include={"failure": True, "repair": True, "laws": True, "lines": lines}
    )


def laws_id(settings: Settings) -> str:
    return identity.short_id(law_settings(settings))


def sweep_of(settings: Settings) -> Sweep:
    laws, critical_ms = settings.laws, settings.failure.critical_wind_ms
    winds, radii = (
        np.arange(low, high + 1.0) for low, high in (laws.max_wind_ms, laws.radius_of_max_wind_km)
    )
    if settings.lines.density_map and "density_km_per_km2" not in settings.lines.model_fields_set:
        raise InputError("stylised storms cross no map; set lines.density_km_per_km2 for them")
    if settings.failure.alpha == 0 or settings.lines.density_km_per_km2 == 0:
        raise InputError(
            "with failure.alpha or lines.density_km_per_km2 at 0, no storm does damage"
        )
    if (winds > critical_ms).sum() < FEWEST_WINDS:
        raise InputError(
            f"laws.max_wind_ms must reach {FEWEST_WINDS} m/s past failure.critical_wind_ms "
            f"({critical_ms:g}), or there are too few damaging storms to fit"
        )
    reach_km = critical_radius_km(winds[-1], radii[-1], critical_ms)
    if (
        winds.size * radii.size > MAX_SWEEP_STORMS
        or reach_km > MAX_SWEEP_REACH_H * laws.speed_ms * KM_PER_H_PER_MS
    ):
        raise InputError(
            f"{winds.size * radii.size:,} storms that reach up to {reach_km:,.0f} km are too large a sweep; "
            "narrow laws.max_wind_ms or laws.radius_of_max_wind_km, or raise laws.speed_ms"
        )
    return Sweep(
        max_winds_ms=winds,
        radii_km=radii,
        speed_ms=laws.speed_ms,
        zone_hours=laws.zone_hours,
        damage_hours=laws.damage_hours,
        region_half_width_km=laws.region_half_width_km,
        squares_the_mean=laws.loss == "squared_mean",
        model=damage_model(settings),
        density_km_per_km2=settings.lines.density_km_per_km2,
    )


@retried_task("Look for fitted laws")
def cached_laws(store: str, settings: Settings) -> LawsManifest | None:
    return publication.read_laws(store, laws_id(settings))


@retried_task("Sweep the stylised storms")
def sweep_storms(settings: Settings) -> pd.DataFrame:
    log_progress("Sweeping stylised storms")
    return SWEEP.validate(run_sweep(sweep_of(settings)))


@retried_task("Fit the laws")
def fit_laws(storms: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    log_progress("Fitting the laws")
    return LAW_FITS.validate(fit_storm_laws(storms, sweep_of(settings)))


@retried_task("Draw and publish the laws")
def publish_laws(
    storms: pd.DataFrame, fits: pd.DataFrame, store: str, settings: Settings
) -> LawsManifest:
    log_progress("Drawing figures")
    sweep, run_id = sweep_of(settings), laws_id(settings)
    folder = publication.laws_folder(store, run_id)
    publication.prepare_folder(folder)
    outputs = {}
    for name, table in {"sweep": storms, "law_fits": fits}.items():
        outputs[name] = str(folder / f"{name}.parquet")
        write_table(outputs[name], table)
    for name, image in law_figures(storms, fits, sweep).items():
        outputs[name] = str(folder / f"{name}.png")
        write_atomic(folder / f"{name}.png", image)

    estimates = fits.set_index(["law", "term"])["estimate"]
    exponents = ["size_exponent", "intensity_exponent"]
    manifest = LawsManifest(
        **identity.release_stamp(),
        run_id=run_id,
        settings=law_settings(settings),
        domain=_domain(storms, sweep),
        critical_radius=estimates["critical_radius"].to_dict(),
        damage=estimates["damage"][exponents].to_dict(),
        loss=estimates["loss"][exponents].to_dict(),
        fits={law: _described(law, terms) for law, terms in fits.groupby("law", sort=False)},
        warnings=[
            f"{term.term} of {term.law} lies on a bound of its search, at {term.estimate:.2f}: "
            "that form does not suit these settings."
            for term in fits[fits["on_bound"]].itertuples()
        ],
        outputs=outputs,
    )
    return publication.publish_laws(store, manifest)


def _domain(storms: pd.DataFrame, sweep: Sweep) -> dict[str, object]:
    fitted = storms[storms["damage"] > 0]
    return {
        **{
            name: [fitted[name].min(), fitted[name].max()]
            for name in ("max_wind_ms", "radius_of_max_wind_km")
        },
        "description": (
            f"{len(fitted):,} simulated axisymmetric storms moving at {sweep.speed_ms:g} m/s. Damage and "
            f"loss are totals above calm weather's over {sweep.damage_hours} h and each storm's whole "
            f"critical zone, which reaches up to {storms['critical_radius_km'].max():,.0f} km, with "
            f"{sweep.density_km_per_km2:g} km of line per km2 everywhere. Zone areas are for "
            f"{sweep.zone_hours} h. Saturated values are means per km2 within "
            f"{sweep.region_half_width_km:g} km of the track, between its ends."
        ),
    }


def _described(law: str, terms: pd.DataFrame) -> dict[str, object]:
    plain = terms.set_index("term").astype(object).where(terms.set_index("term").notna(), None)
    quality = ["storms", "r_squared", "median_relative_error", "max_relative_error"]
    return {
        "formula": FORMULAS.get(law, SIGMOID_FORMULA),
        **plain[quality].iloc[0].to_dict(),
        "terms": plain.drop(columns=["law", *quality]).to_dict("index"),
    }
