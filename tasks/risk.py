"""The steps that add up a catalogue's storms, and publish the risk run."""

import json
from typing import Any

import numpy as np
import pandas as pd

from galeline.inputs.outage_models import read_outage_model, with_every_part
from galeline.inputs.places.areas import areas_for, described, given_areas
from galeline.inputs.places.county_tables import given_line_lengths_km, load_customers
from galeline.inputs.places.territory import territory_of
from galeline.inputs.shipped import land_map, shipped_utilities
from galeline.model.areas import off_the_grid
from galeline.model.draws.customers import (
    NO_UTILITIES,
    Counties,
    customer_table,
    described_utilities,
)
from galeline.model.draws.groups import group_where, groups_by
from galeline.model.outage.forecasting.exposure import Places
from galeline.model.risk.storm import FIGURES
from galeline.model.risk.sums import GroupSizes, YearlySums, group_sizes
from galeline.report import caveats, risk_page
from galeline.report.progress import log_progress
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import FORMAT_VERSION, release_stamp
from galeline.schemas.risk import RiskManifest, risk_contracts
from galeline.storage import publication, risk
from galeline.storage.arrays import stores
from galeline.storage.arrays.integrity import faults_among
from galeline.storage.county_exports import write_csv
from galeline.storage.files import locate, remove
from galeline.storage.pages import write_page
from galeline.storage.parquet import read_table
from galeline.tasks.risk_storms import Progress, RiskJob
from galeline.tasks.steps import retried_task

_FILES = {
    "risk": "risk.zarr",
    "risk_csv": "risk.csv",
    "utility_risk_csv": "utility_risk.csv",
    "storms_csv": "storms.csv",
    "report": "report.html",
}


@retried_task("Look for this risk run")
def published_risk(job: RiskJob) -> RiskManifest | None:
    """A damaged one is removed, to be made again from its storms' figures."""
    folder = risk.risk_folder(job.store, job.run_id)
    if publication.is_published(folder):
        manifest = publication.read_published(folder, RiskManifest)
        if not next(faults_among(manifest.outputs.values()), None):
            return manifest
        remove(folder / publication.MANIFEST)
    publication.prepare_folder(folder)
    return None


@retried_task("Add up the years")
def write_risk(job: RiskJob, done: Progress) -> RiskManifest:
    """Returns the manifest that is still to be published."""
    log_progress("Adding up the years")
    settings, folder = job.settings, risk.risk_folder(job.store, job.run_id)
    bad, storms = done.bad_storms, sorted(done.figures)
    if bad and not storms:
        raise InputError(f"no storm of those years can be used: {caveats.bad_storms_warning(bad)}")
    territory = territory_of(settings.watch, given_areas(settings.counties), settings.outages)
    reached, with_outages = set(territory.counties if territory else ()), 0
    for address in filter(None, map(done.figures.get, storms)):
        own = read_table(address)["county"].tolist()
        reached.update(own)
        with_outages += bool(own)

    areas = off_the_grid(areas_for(settings.counties).loc[sorted(reached)])
    facts, customers = described(areas), load_customers(areas, settings)
    places = Places(facts["centre_lat"], facts["centre_lon"], facts["population"] / facts["area"])
    given_km = given_line_lengths_km(settings).reindex(areas.index).to_numpy(float)
    is_estimate, listed = customers.stated.isna().to_numpy(), shipped_utilities()
    counties = Counties(areas.index, places, customers.used.to_numpy(float), is_estimate, given_km)
    table, _ = customer_table(
        counties, NO_UTILITIES if settings.counties.areas else listed, territory
    )
    poles = (
        with_every_part(read_outage_model(settings.counties.outage_model)).models().repairs["poles"]
    )
    by_utility = groups_by(table, "utility", table.rows["utility"] != "")
    utilities = described_utilities(listed, table, territory).loc[list(by_utility)]
    groups = {
        "": group_sizes(table, groups_by(table, "county").values(), poles),
        "utility_": group_sizes(table, by_utility.values(), poles, utilities["beyond"].to_numpy()),
    }
    if territory:
        groups["watch_"] = group_sizes(table, [group_where(table, table.rows["is_watched"])], poles)

    manifest = RiskManifest(
        **release_stamp(),
        run_id=job.run_id,
        settings=settings.for_manifest(),
        inputs=job.inputs,
        outputs={name: str(folder / file) for name, file in _FILES.items()},
        years=(job.years[0], job.years[-1]),
        stronger_percent=job.stronger_percent,
        return_periods=job.periods,
        real_storms=job.catalogue.is_real,
        storms=len(storms),
        storms_with_outages=with_outages,
        bad_storms=bad,
        watch_name=territory.name if territory else None,
        warnings=[
            *job.catalogue.warnings,
            *caveats.risk_warnings(
                bad, job.years, job.periods, areas["state"], job.catalogue.is_real
            ),
            *(territory.warnings if territory else []),
            *customers.warnings,
        ],
    )
    arrays = facts | {
        "storm": np.array(storms, str),
        "storm_name": np.array([job.catalogue.storms[each].name or "" for each in storms], str),
        "storm_year": np.array([job.catalogue.years[each] for each in storms], np.int32),
        "utility": utilities.index.to_numpy(str),
        "utility_name": utilities["name"].to_numpy(str),
        "return_period": np.array(job.periods, np.int32),
    }
    _write_store(job, done.figures, manifest, arrays, groups)
    return manifest


def _write_store(
    job: RiskJob,
    addresses: dict[str, str],
    manifest: RiskManifest,
    arrays: dict[str, Any],
    groups: dict[str, GroupSizes],
) -> None:
    address, codes = manifest.outputs["risk"], pd.Index(arrays["county"].tolist(), dtype=str)
    by_storm, whole = risk_contracts(has_a_watch="watch_" in groups)
    sums = YearlySums(len(job.years), codes.size)

    def named(prefix: str, own: dict[str, Any]) -> dict[str, Any]:
        return {prefix + n: each[..., 0] if prefix == "watch_" else each for n, each in own.items()}

    stores.create_arrays(address, by_storm.variables, arrays, {"storm": risk.STORMS_IN_A_CHUNK})
    for first in range(0, arrays["storm"].size, risk.STORMS_IN_A_CHUNK):
        some = slice(first, first + risk.STORMS_IN_A_CHUNK)
        figures = _load_figures([addresses[each] for each in arrays["storm"][some]], codes)
        sums.add(arrays["storm_year"][some] - job.years[0], figures)
        own = {"outage_fraction": figures["outage_fraction"]}
        for prefix, each in groups.items():
            own |= named(prefix, each.of_storms(figures))
        dataset = by_storm.dataset(
            own, arrays | {"storm": arrays["storm"][some]}, checks_axes=False
        )
        stores.write_dataset(address, dataset, {"storm": some})
    for prefix, each in groups.items():
        arrays = arrays | named(prefix, sums.arrays(each, job.periods, are_counties=not prefix))
    stores.create_arrays(address, whole.variables, arrays)
    stores.write_dataset(address, whole.dataset(arrays, arrays))
    attributes = {
        "source": f"{manifest.title}, on today's network. Every figure is modelled.",
        "first_year": job.years[0],
        "last_year": job.years[-1],
        "stronger_percent": job.stronger_percent,
        "real_storms": int(manifest.real_storms),
        "bad_storms": json.dumps(manifest.bad_storms),
        "warnings": json.dumps(manifest.warnings),
    }
    stores.seal(address, whole.title, {**by_storm.variables, **whole.variables}, attributes)


def _load_figures(addresses: list[str], codes: pd.Index) -> dict[str, np.ndarray]:
    found = {name: np.zeros((len(addresses), codes.size)) for name in FIGURES}
    for row, address in enumerate(addresses):
        if address:
            own = read_table(address)
            for name in FIGURES:
                found[name][row, codes.get_indexer(own["county"])] = own[name]
    return found


@retried_task("Draw and publish the risk")
def publish_risk(job: RiskJob, manifest: RiskManifest) -> RiskManifest:
    log_progress("Drawing the page")
    outputs, yearly = manifest.outputs, risk.load_yearly(manifest.outputs["risk"])
    counties, utilities = (risk.yearly_table(yearly, prefix) for prefix in ("", "utility_"))
    watch = risk.yearly_table(yearly, "watch_") if manifest.watch_name else None
    storms = risk.storm_table(outputs["risk"], yearly)
    marks = {"storms_modelled": manifest.title, "format_version": FORMAT_VERSION}
    for name, table in (("risk", counties), ("utility_risk", utilities), ("storms", storms)):
        write_csv(outputs[f"{name}_csv"], table.reset_index().assign(**marks))
    settings = job.settings
    territory = territory_of(settings.watch, given_areas(settings.counties), settings.outages)
    content = risk_page.RiskContent(
        manifest,
        counties.assign(watched=counties.index.isin(territory.counties if territory else [])),
        utilities,
        watch,
        storms,
        areas_for(settings.counties),
        land_map(),
    )
    write_page(locate(outputs["report"]), risk_page.render(content))
    return publication.write_once(risk.risk_folder(job.store, job.run_id), manifest)
