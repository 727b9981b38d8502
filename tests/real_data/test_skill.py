"""Against NHC's own probabilities, and against real outages."""

import numpy as np
import pandas as pd
import pytest

import galeline
from galeline import Settings
from galeline.storage.calibration_files import read_outage_model


def test_wind_probabilities_are_near_nhcs(prefect_api, data, tmp_path):
    places = pd.read_csv(data / "reference/michael_advisory12_wind_probabilities.csv")
    settings = Settings(grid={"bbox": (-88.2, 28.9, -81.0, 33.6)})
    damage = galeline.run(
        data / "advisories/al142018.fstadv.012.txt", store=tmp_path, settings=settings
    ).damage
    at_places = damage["wind_probability"].interp(
        {name: places[name].to_xarray() for name in ("lat", "lon")}
    )
    # A blank is below what NHC reports, and is not compared.
    assert np.nanmean(abs(100 * at_places.to_numpy().T - places.filter(like="percent"))) < 8


def test_the_shipped_model_is_what_calibration_gives(prefect_api, data, tmp_path):
    remade, shipped = (
        galeline.calibrate(data=data, output=tmp_path / "model.json"),
        read_outage_model(None),
    )
    assert remade.inputs == shipped.inputs
    assert remade.coefficients == pytest.approx(shipped.coefficients, rel=1e-3)
    for name in ("intercept", "storm_sd", "county_sd", "spatial_share", "spatial_range_km"):
        assert getattr(remade, name) == pytest.approx(getattr(shipped, name), rel=1e-2)


def test_held_out_storms_beat_the_prototype_and_both_baselines(prefect_api, data):
    scores = galeline.verify(data=data, settings=Settings(forecast={"members": 10}))
    pooled = scores[scores["storm"] == "all"].set_index(["source", "model"])
    ours = pooled.loc["best track", "galeline"]
    assert ours["mean_absolute_error"] < 0.182
    assert ours["r_squared"] > 0.23
    assert 0.7 < ours["coverage_80"] < 0.9
    crps = pooled["crps"].unstack()
    assert list(crps.index) == ["24 h", "48 h", "72 h", "best track"]
    assert (crps.idxmin(axis=1) == "galeline").all()
