"""Runs that reduce each block of winds in memory."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pandera.errors import SchemaError

import galeline
from galeline import InputError
from galeline.model.wind import radii
from support import ADVISORY, deck_row, gridded_winds, write

NOT_KEPT = {"keep_winds": False}


def sources(kind, folder):
    if kind == "gridded":
        gridded_winds().to_netcdf(folder / "winds.nc")
        return folder / "winds.nc"
    if kind == "a member far away":
        places = {"AP01": ("289N", "858W"), "AP02": ("120N", "300W")}
        rows = [
            deck_row(aid=aid, lead=h, lat=y, lon=x)
            for aid, (y, x) in places.items()
            for h in (0, 12)
        ]
        return write(folder / "deck.dat", "".join(rows))
    return write(folder / "advisory.txt", ADVISORY)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["radii", "holland", "gridded", "a member far away"])
def test_the_numbers_are_the_same_to_the_bit(run, store, tmp_path, kind):
    source = sources(kind, tmp_path)
    # Several tiles, and blocks of members of other sizes than the stored ones.
    changes = {"radii": {"forecast": {"members": 70}, "grid": {"step_degrees": 0.05}}}
    changes["holland"] = {"forecast": {"wind": "holland"}}
    kept = run(source, **changes.get(kind, {}))
    damage, counties = kept.damage.load(), kept.counties.load()
    store.rename(tmp_path / "kept")

    light = run(source, storage=NOT_KEPT, **changes.get(kind, {}))
    xr.testing.assert_identical(light.damage, damage)
    xr.testing.assert_identical(light.counties, counties)
    assert light.manifest.warnings == kept.manifest.warnings
    assert ("kept as calm" in str(light.manifest.warnings)) == (kind == "a member far away")
    assert (light.member_laws is None) == (kind == "gridded")
    assert not list(store.rglob("winds.zarr"))
    with pytest.raises(InputError, match="not kept"):
        _ = light.winds


@pytest.mark.long
def test_winds_that_are_asked_for_later_join_the_same_damage(run, outages):
    light = run(storage=NOT_KEPT, outages=outages)
    kept = run(outages=outages)
    assert kept.manifest.outputs["damage"] == light.manifest.outputs["damage"]
    assert float(kept.winds["wind_speed"].max()) > 30


@pytest.mark.long
def test_a_late_cycle_restates_a_run_that_kept_no_winds(run, store, tmp_path):
    later = write(
        tmp_path / "later.txt",
        ADVISORY.replace("SEP 01", "SEP 02").replace(" 02/", " 03/").replace(" 01/", " 02/"),
    )
    first = run(later, storage=NOT_KEPT).manifest
    run(storage=NOT_KEPT)
    latest = galeline.open_run("AL302030", store=store).manifest
    assert (latest.init, first.past, bool(latest.past)) == (first.init, None, True)
    assert latest.outputs["damage"] == first.outputs["damage"]
    assert not list(store.rglob("winds.zarr"))


@pytest.mark.parametrize("keep_winds", [True, False])
@pytest.mark.parametrize("fault", [np.nan, 1e4])
def test_a_packed_wind_that_is_no_wind_is_never_published(
    run, store, monkeypatch, keep_winds, fault
):
    of = radii._Storms.of

    def spoilt(tracks):
        storms = of(tracks)
        storms.knots[-1, 10:, 0] = fault
        return storms

    monkeypatch.setattr(radii._Storms, "of", spoilt)
    with pytest.raises(SchemaError):
        run(storage={"keep_winds": keep_winds})
    assert not list(Path(store).rglob("manifest.json"))
