import json
import runpy
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import galeline
from galeline import InputError, Settings
from galeline.tasks import laws as law_tasks
from support import gridded_winds

ROOT = Path(__file__).resolve().parents[2]
SMALL = Settings(laws={"max_wind_ms": (21, 45), "radius_of_max_wind_km": (20, 26)})


@pytest.fixture(scope="module")
def laws_store(tmp_path_factory):
    return tmp_path_factory.mktemp("laws")


@pytest.fixture(scope="module")
def laws(prefect_api, laws_store):
    return galeline.fit_laws(store=laws_store)


@pytest.mark.long
def test_the_manifest_comes_from_the_cache(laws, laws_store, command, monkeypatch):
    monkeypatch.delattr(law_tasks, "run_sweep")
    status, output, messages = command("laws", "--store", laws_store, "--json")
    manifest = json.loads(output)
    assert (status, manifest["format_version"]) == (0, 1)
    assert manifest["critical_radius"] == pytest.approx({"a1": 1.842, "a2": 2.320}, abs=5e-4)
    assert manifest["damage"] == pytest.approx(
        {"size_exponent": 2, "intensity_exponent": 2.3}, abs=0.1
    )
    assert set(manifest["loss"]) == set(manifest["damage"])
    assert Path(manifest["outputs"]["zones"]).read_bytes().startswith(b"\x89PNG")
    assert "simulated" in messages
    unrelated = Settings(forecast={"seed": 3}, lines={"max_failures": 5})
    assert galeline.fit_laws(store=laws_store, settings=unrelated) == laws


@pytest.mark.long
def test_the_laws_can_be_called_and_warn_outside_their_range(laws):
    computed = laws.sweep.query("max_wind_ms >= 33")
    storm = computed["max_wind_ms"], computed["radius_of_max_wind_km"]
    assert_allclose(laws.damage(*storm, form="polynomial"), computed["damage"], rtol=0.03)
    assert_allclose(laws.loss(*storm), computed["loss"], rtol=0.5)
    assert isinstance(laws.damage(50, 30), float)
    with pytest.warns(
        UserWarning, match="radius_of_max_wind_km is outside the fitted range, 20 to 50"
    ):
        assert laws.damage(50, 60) == pytest.approx(4 * laws.damage(50, 30), rel=0.01)
    with pytest.warns(UserWarning, match="max_wind_ms"):
        assert {laws.evaluate(law, 15, 30) for law in laws.manifest.fits} == {0}
    with pytest.raises(InputError, match="above 0"):
        laws.loss(50, -1)


@pytest.mark.long
def test_the_laws_follow_the_settings(prefect_api, store):
    def fitted(**changes):
        return galeline.fit_laws(store=store, settings=SMALL.updated(changes))

    base = fitted()
    scaled = fitted(
        failure={"alpha": 2 * 4175.6},
        lines={"density_km_per_km2": 3.54},
        repair={"repairs_per_h": 4},
    )
    assert scaled.damage(40, 25) == pytest.approx(base.damage(40, 25))
    assert scaled.loss(40, 25) == pytest.approx(base.loss(40, 25) / 4, rel=0.01)
    assert "configured_damage" in scaled.manifest.fits

    steeper = fitted(failure={"form": "cubic"}).manifest.damage["intensity_exponent"]
    assert steeper > base.manifest.damage["intensity_exponent"]
    tougher = fitted(failure={"critical_wind_ms": 30}, laws={"loss": "mean_square"})
    assert tougher.manifest.domain["max_wind_ms"] == [31, 45]
    assert (tougher.sweep["loss"] >= tougher.sweep["damage"] / 2).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"failure": {"critical_wind_ms": 79}}, "too few damaging storms"),
        ({"failure": {"alpha": 0}}, "no storm does damage"),
        ({"lines": {"density_map": "lines.nc"}}, "cross no map"),
        ({"laws": {"max_wind_ms": (21, 300), "radius_of_max_wind_km": (5, 300)}}, "too large"),
    ],
)
def test_settings_that_leave_nothing_to_fit_are_refused(store, changes, message):
    with pytest.raises(InputError, match=message):
        galeline.fit_laws(store=store, settings=Settings(**changes))


@pytest.mark.long
def test_the_comparison_with_the_paper_is_current(laws):
    page = runpy.run_path(str(ROOT / "scripts/compare_with_paper.py"))["page"](laws)
    written = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    # The last digits of the largest errors depend on the machine's linear algebra.
    assert page.partition("### Quality")[0] == written.partition("### Quality")[0]


@pytest.mark.long
def test_a_forecast_from_tracks_fits_the_laws_across_its_members(run, outages, store, tmp_path):
    published = run(forecast={"members": 200, "wind": "holland"})
    intensity = published.member_laws.set_index(["law", "term"]).loc["damage", "intensity_exponent"]
    assert intensity["status"] == "ok"
    assert 1.5 < intensity["estimate"] < 3.5
    assert published.member_laws["simulated"].all()

    totals = pd.read_parquet(published.manifest.outputs["member_totals"])
    counties = published.counties
    calm = 7.08 * 25 * 3.5e-5 * (counties["area"] * counties["coverage"]).sum()
    assert totals["damage"].mean() == pytest.approx(
        float(counties["expected_failures"].sum() - calm), rel=1e-5
    )

    refit = galeline.refit_outages(outages, storm="AL302030", store=store)
    assert refit.manifest.outputs["member_laws"] == published.manifest.outputs["member_laws"]
    assert any("cannot identify" in warning for warning in run().manifest.notes)
    gridded_winds().to_netcdf(tmp_path / "winds.nc")
    assert run(tmp_path / "winds.nc").member_laws is None
