"""Real forecasts, against figures read from the files themselves."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import galeline
from galeline import Settings
from galeline.inputs.forecasts.members import track_members
from galeline.inputs.forecasts.michael import write_michael_deck
from galeline.inputs.forecasts.sources import read_forecast, storms_in
from galeline.inputs.forecasts.tracks import TrackOptions, choose_forecast
from galeline.model.ensemble import errors
from support import KNOT


def read(path, **forecast):
    return read_forecast([path], Settings(forecast=forecast))


def test_michaels_advisories_are_six_hours_apart(data):
    cycles = [read(path).init for path in sorted(data.glob("advisories/al142018*"))]
    assert cycles == [datetime(2018, 10, 6, 18) + timedelta(hours=6 * n) for n in range(23)]


def test_the_demos_figures_are_those_of_advisory_12(data, tmp_path):
    advisory = read(data / "advisories/al142018.fstadv.012.txt").fixes.drop(index=1)
    demo = read(write_michael_deck(tmp_path / "demo.dat")).fixes
    assert len(demo) == 8
    assert_frame_equal(
        *(f.drop(columns="line").fillna(0).reset_index(drop=True) for f in (demo, advisory))
    )


@pytest.mark.parametrize(
    ("name", "storm", "peak_kt"),
    [
        ("bal092016", "Hermine", 70),
        ("bal142016", "Matthew", 145),
        ("bal112017", "Irma", 155),
        ("bal062018", "Florence", 130),
        ("bal142018", "Michael", 140),
        ("bal142018_operational", "Michael", 135),
    ],
)
def test_best_tracks_peak_as_on_record(data, name, storm, peak_kt):
    track = read(data / f"best-tracks/{name}.dat")
    assert (track.storm_name, track.kind) == (storm, "best_track")
    assert track.fixes["max_wind_ms"].max() / KNOT == pytest.approx(peak_kt)


@pytest.mark.long
def test_every_official_forecast_of_florence_is_read(data):
    path = data / "ensembles/florence_al062018_OFCL_stormevents.dat"
    cycles = {line.split(",")[2].strip() for line in path.read_text().splitlines()}
    assert len({read(path, init=cycle).init for cycle in cycles}) == 58
    at_48_h = read(path, init="2018091200").fixes.set_index("time").loc["2018-09-14 00:00"]
    assert_allclose(at_48_h[["lat", "lon", "max_wind_ms"]].astype(float), [33.8, -76.8, 115 * KNOT])


@pytest.mark.long
def test_every_real_track_forecast_gives_valid_members_and_winds(data):
    files = [*data.glob("advisories/*.txt"), *data.glob("best-tracks/b*")]
    sources = [(path, None) for path in files]
    sources += [(path, None) for path in data.glob("ensembles/*.dat")]
    sources += [
        (data / "reference/official_forecasts.csv", storm) for storm in ("AL142016", "AL112017")
    ]
    for path, storm in sources:
        newest = read(path, storm=storm)
        storms = storms_in([path], TrackOptions())
        for init in storms[newest.storm].cycles or [None]:
            if init and init < datetime(2018, 9, 7, 12) and newest.storm == "AL062018":
                continue  # the archive has only their leads from 120 h on
            settings = Settings(
                forecast={
                    "storm": storm,
                    "init": init,
                    "members": 120 if newest.kind == "ensemble" else 3,
                },
                grid={"bbox": (-95, 15, -55, 45), "step_degrees": 1},
            )
            forecast = choose_forecast(storms, TrackOptions.of(settings), str(path))
            source = track_members(forecast, settings)
            strongest = source.tracks["max_wind_ms"][:3].max()
            assert 0 <= source.winds(slice(3)).peak.max() <= strongest * 1.001, (path, init)


def test_a_native_deck_of_ensemble_members_runs(data, no_engine, no_pictures, few_draws, tmp_path):
    settings = Settings(forecast={"aid": "GEFS", "init": "2023011700"})
    run = galeline.run(data / "ensembles/aal012023.dat", store=tmp_path, settings=settings)
    assert (run.manifest.ensemble.kind, run.manifest.ensemble.members) == ("supplied_tracks", 31)
    assert run.winds["track_max_wind_ms"].isel(time=-1).min() == 0


def test_the_error_table_is_nhcs(data):
    table = pd.read_csv(data / "reference/nhc_atlantic_mean_errors_2021-2025.csv")
    ours = (errors.ERROR_LEADS_H, errors.MEAN_TRACK_ERROR_NMI, errors.MEAN_INTENSITY_ERROR_KT)
    assert tuple(tuple(table[name]) for name in ("lead_h", "track_nmi", "intensity_kt")) == ours
