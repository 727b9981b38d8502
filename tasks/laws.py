"""The steps that fit and publish the laws of stylised storms."""

import pandas as pd

from galeline.inputs.identity import laws_id
from galeline.model.laws.storm_laws import fit_storm_laws
from galeline.model.laws.sweep import run_sweep
from galeline.report.law_figures import law_figures
from galeline.report.progress import log_progress
from galeline.schemas.laws import LAW_FITS, SWEEP
from galeline.schemas.manifest import LawsManifest, release_stamp
from galeline.schemas.settings import Settings
from galeline.schemas.sweep import describe_domain, describe_fit, sweep_of
from galeline.storage import publication
from galeline.storage.files import write_atomic
from galeline.storage.parquet import write_table
from galeline.tasks.steps import retried_task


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
        **release_stamp(),
        run_id=run_id,
        settings=settings.for_laws(),
        domain=describe_domain(storms, sweep),
        critical_radius=estimates["critical_radius"].to_dict(),
        damage=estimates["damage"][exponents].to_dict(),
        loss=estimates["loss"][exponents].to_dict(),
        fits={law: describe_fit(law, terms) for law, terms in fits.groupby("law", sort=False)},
        warnings=[
            f"{term.term} of {term.law} lies on a bound of its search, at {term.estimate:.2f}: "
            "that form does not suit these settings."
            for term in fits[fits["on_bound"]].itertuples()
        ],
        outputs=outputs,
    )
    return publication.publish_laws(store, manifest)
