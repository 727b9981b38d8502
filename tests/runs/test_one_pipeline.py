"""A new cycle, a late one and new reports are one build, which makes only what is missing."""

import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import galeline
from galeline.model.draws import storms
from galeline.model.wind import radii
from galeline.tasks import member_laws, outage_forecast, regressions
from support import ADVISORY, outage_csv, write


def made_by(run):
    folder = Path(run.manifest.outputs["report"]).parent
    return {name for name, at in run.manifest.outputs.items() if Path(at).parent == folder}


@pytest.mark.long
def test_each_change_makes_only_what_it_outdates(run, store, outages, tmp_path, monkeypatch):
    predict, forecasts = storms.predict, []
    monkeypatch.setattr(storms, "predict", lambda *given: forecasts.append(1) or predict(*given))
    later = ADVISORY.replace("SEP 01", "SEP 02").replace(" 02/", " 03/").replace(" 01/", " 02/")
    always = {
        "counties",
        "draws",
        "counties_csv",
        "counties_gpkg",
        "outage_curve_csv",
        "utilities_csv",
        "report",
    }
    fits, reports = (
        {"outage_join", "outage_fits"},
        {"outage_reports", "outage_snapshots", "outage_set_aside"},
    )

    first = run(write(tmp_path / "later.txt", later), watch={"states": "FL"})
    assert made_by(first) == always | {
        "winds",
        "damage",
        "member_totals",
        "member_laws",
        "forecast_track",
    }
    assert len(forecasts) == 1
    refit = galeline.refit_outages(outages, storm="testa", store=store)
    assert (made_by(refit), len(forecasts)) == (always | fits | reports, 2)
    run()
    restated = galeline.open_run("testa", store=store)
    assert made_by(restated) == always | fits | reports | {"past_track", "counties_before_reports"}


@pytest.mark.long
def test_reports_that_change_nothing_give_the_same_forecast(run, tmp_path):
    before = run(watch={"states": "FL"})
    text = outage_csv().replace("\n", ",true\n").replace("customers,true", "customers,simulated")
    after = run(outages=write(tmp_path / "simulated.csv", text), watch={"states": "FL"})
    xr.testing.assert_equal(after.counties, before.counties)


@pytest.mark.parametrize(
    ("module", "function", "output"),
    [
        (regressions, "fit_snapshots", "outage_fits"),
        (member_laws, "fit_member_laws", "member_laws"),
    ],
)
@pytest.mark.long
def test_a_fit_that_fails_leaves_the_outage_forecast(
    run, outages, monkeypatch, module, function, output
):
    faults = [np.linalg.LinAlgError("Singular matrix"), OSError(28, "No space left on device")]

    def fail(*_, **__):
        raise faults.pop()

    monkeypatch.setattr(module, function, fail)
    with pytest.raises(OSError, match="No space"):
        run(outages=outages)
    published = run(outages=outages)
    assert getattr(published, output) is None
    assert published.manifest.outage_forecast["reported_counties"] == 8
    assert f"has no {output}" in published.manifest.warnings[-1]
    assert "Singular matrix" in Path(published.manifest.outputs["report"]).read_text()


@pytest.mark.orchestrated
@pytest.mark.long
def test_the_update_does_not_wait_for_the_regressions(run, outages, monkeypatch):
    is_updated, arrays = threading.Event(), outage_forecast.added_up

    def fail_after_the_update(*_, **__):
        raise ValueError(f"the update came first: {is_updated.wait(60)}")

    monkeypatch.setattr(regressions, "fit_snapshots", fail_after_the_update)
    monkeypatch.setattr(
        outage_forecast, "added_up", lambda *given: is_updated.set() or arrays(*given)
    )
    assert "the update came first: True" in run(outages=outages).manifest.warnings[-1]


@pytest.mark.orchestrated
@pytest.mark.long
def test_the_members_storms_are_let_go_before_the_counties(run, monkeypatch):
    of, predict, held, alive = radii._Storms.of, storms.predict, [], []

    def noted(tracks):
        storms = of(tracks)
        held.append(weakref.ref(storms.knots))
        return storms

    def count_those_alive(*given):
        alive.append(sum(each() is not None for each in held))
        return predict(*given)

    monkeypatch.setattr(radii._Storms, "of", noted)
    monkeypatch.setattr(storms, "predict", count_those_alive)
    run(storage={"keep_winds": False})
    assert held and alive == [0]
