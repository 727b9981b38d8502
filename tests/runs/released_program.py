"""A user's program, as docs/python.md of the first release allows. It is only ever added to."""

import pandas as pd
import pytest
import xarray as xr

import galeline
from galeline.flows.calibration import calibrate_flow, verify_flow
from galeline.flows.forecast import forecast_flow
from galeline.flows.inbox import inbox_flow
from galeline.flows.laws import laws_flow
from galeline.flows.refit import refit_flow
from galeline.flows.review import review_flow
from galeline.flows.risk import risk_flow
from galeline.flows.stages import (
    counties_flow,
    damage_flow,
    member_laws_flow,
    outage_fits_flow,
    update_flow,
    winds_flow,
)
from galeline.flows.what_if import what_if_flow


def main(advisory, outages, storms, config, folder):
    store, settings = folder / "store", galeline.read_settings(config)
    run = galeline.run(advisory, store=store, outages=(), settings=settings)
    assert isinstance(run, galeline.Run) and run.outage_fits is None
    assert forecast_flow([advisory], str(store), None, settings) == run.manifest
    storm, init, run_id = run.manifest.storm, run.manifest.init, run.manifest.run_id
    refit = galeline.refit_outages(
        outages, storm=storm, store=store, run_id=run_id, settings=settings
    )
    assert refit_flow([outages], storm, str(store), run_id, settings) == refit.manifest
    assert galeline.open_run(storm, store=store) == refit
    assert galeline.open_run(storm, store=store, init=init, run_id=run_id) == run

    bay = refit.totals(state="FL", counties=["12005"], utility=None, district=None, customers=None)
    assert bay["customers_out_series"].sizes["draw"] == refit.draws.sizes["draw"]
    assert {"customers_out", "simultaneous_peak", "customer_hours", "restoration_time"} <= set(bay)
    assert {"poles", "spans", "workers", "peak_time", "restoration_hours"} <= set(bay)
    assert len(refit.utilities) and refit.districts is refit.lines is refit.feeders is None

    changed = galeline.what_if(
        storm, store=store, east_km=0, north_km=0, stronger_kt=0, workers=900, run_id=run_id
    )
    assert what_if_flow(storm, str(store), 0, 0, 0, 900, run_id, settings) == changed.manifest

    winds = winds_flow([advisory], str(folder / "w.zarr"), settings)
    damage = damage_flow(winds, str(folder / "d.zarr"), settings)
    counties = counties_flow(damage, str(folder / "c.zarr"), settings)
    snapshots = refit.manifest.outputs["outage_snapshots"]
    updated = update_flow(counties, snapshots, str(folder / "u.zarr"))
    for address, published in ((damage, run.damage), (updated, refit.counties)):
        xr.testing.assert_equal(xr.open_zarr(address, chunks=None), published)
    assert len(pd.read_parquet(member_laws_flow(winds, damage, str(folder), settings))) == len(
        run.member_laws
    )
    fits = pd.read_parquet(outage_fits_flow(counties, snapshots, str(folder), settings))
    assert fits["slope"].equals(refit.outage_fits["slope"])
    in_memory = galeline.assess_damage(run.winds["wind_speed"], settings=galeline.Settings())
    xr.testing.assert_allclose(in_memory["fr2"], run.damage["fr2"])
    (folder / "inbox").mkdir()
    inbox_flow(str(folder / "inbox"), str(store), settings)

    tracks = storms.replace("storms.toml", "b30.dat")
    risk = galeline.risk(
        tracks, store=store, years="2030", stronger_percent=0, return_periods=(), settings=settings
    )
    assert isinstance(risk, galeline.Risk) and risk.dataset["yearly_hours_out"].max() > 0
    assert risk_flow(tracks, str(store), "2030", 0, None, settings) == risk.manifest
    for review in (galeline.review, review_flow):
        with pytest.raises(galeline.InputError, match="once it has passed"):
            review(storm, store=str(store), best_track=tracks)

    laws = galeline.fit_laws(store=store, settings=settings)
    assert isinstance(laws, galeline.Laws) and laws_flow(str(store), settings) == laws.manifest
    assert laws.damage(40, 22) < laws.damage(44, 22) and laws.loss(40, 22) < laws.loss(44, 22)
    assert len(laws.sweep) and "critical_area" in set(laws.fits["law"])
    radius_km = galeline.stylised_storm(40, 22, cell_km=5)["critical_radius"]
    assert abs(laws.evaluate("critical_radius", 40, 22) / radius_km - 1) < 0.1

    model = galeline.calibrate(storms, data=None, output=folder / "a.json", settings=settings)
    again = calibrate_flow(str(folder / "b.json"), storms, None, settings)
    assert model.coefficients == again.coefficients
    scores = galeline.verify(storms, data=None, settings=settings)
    assert verify_flow(storms, None, settings).equals(scores)

    with pytest.raises(galeline.InputError):
        galeline.run(config, store=store)
