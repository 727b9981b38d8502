"""Whoever asks for a county's exposure gets what a run would have."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import galeline
from galeline.inputs.forecasts.archives import read_tracks
from galeline.inputs.forecasts.known_winds import area_cells, known_exposure
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.past_storms.advisories import forecast_cases
from galeline.inputs.past_storms.archive import read_archive
from galeline.inputs.past_storms.labelling import label_storm
from galeline.inputs.past_storms.winds import past_winds
from support import deck_row, write

COUNTIES = pd.Index(["12005", "12045", "12063"])


def assert_as_in_the_run(codes, exposure, run):
    own, stored = exposure.at(codes.get_indexer(COUNTIES)), run.counties.sel(county=list(COUNTIES))
    assert_allclose(own.peak_wind_ms, stored["member_peak_wind"], rtol=1e-6)
    assert_allclose(own.windy_hours, stored["member_windy_hours"], rtol=1e-6)
    assert_allclose(own.peak_hour, stored["member_peak_hour"])
    index = read_outage_model(None).model().index(own)
    assert_allclose(index, stored["member_outage_index"], atol=1e-5)


@pytest.mark.parametrize("weighting", ["area", "majority"])
def test_a_calibration_and_a_risk_run_see_the_exposure_of_a_run(run, own_storms, weighting):
    deck = own_storms(1).with_name("b30.dat")
    track, published = (
        read_tracks(deck, "best_track", None),
        run(deck, counties={"weighting": weighting}),
    )
    settings = galeline.Settings(counties={"weighting": weighting})
    case = past_winds(track, "", COUNTIES, settings).case
    assert_as_in_the_run(case.counties, case.exposure, published)
    cells = area_cells(settings.counties, settings.grid, "")
    assert_as_in_the_run(*known_exposure(track, cells, settings, COUNTIES), published)


def test_a_past_advisory_knows_of_the_storms_past_what_its_run_would(
    no_engine, no_pictures, own_storms, store
):
    listing = own_storms(1)
    rows = [
        deck_row("2030090106", lead=lead, lat=lat, lon="853W", knots=60)
        for lead, lat in ((0, "302N"), (12, "325N"))
    ]
    advisory = write(listing.with_name("a30.dat"), "".join(rows))
    write(listing, listing.read_text() + 'forecasts = "a30.dat"\nlandfall = 2030-09-02T06:00:00Z\n')
    settings = galeline.Settings(forecast={"members": 6})
    archive = read_archive(str(listing), None, None, settings.outages)
    (case,) = forecast_cases(label_storm(archive.storms[0], archive.records, settings), settings)

    best_track = listing.with_name("b30.dat")
    published = galeline.run(advisory, store=store, settings=settings, best_track=best_track)
    assert (case.exposure.peak_hour[:, case.counties.get_loc("12045")] < 0).all()
    assert_as_in_the_run(case.counties, case.exposure, published)
