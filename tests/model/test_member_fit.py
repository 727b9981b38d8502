"""Fitting and checking the members, on storms whose true errors are known."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from galeline.inputs.forecasts.members import shaped_tracks
from galeline.model.ensemble import errors, fitting
from galeline.model.ensemble.checking import rank_shares
from galeline.model.ensemble.past import FIRST_LEAD_H, PastForecast
from galeline.model.ensemble.sampling import sample_members
from galeline.model.grid import Grid
from galeline.model.landfall import LandMask
from galeline.model.units import RADII, WINDY_MS
from galeline.model.wind.radii import Points, radii_winds
from galeline.schemas.settings import ForecastSettings

SEA = LandMask(np.zeros((180, 360), bool))
HOURS = pd.date_range("2023-09-01", periods=118, freq="h")


@pytest.fixture(scope="module")
def official():
    fixes = pd.DataFrame(
        {"time": HOURS[[0, -1]], "lat": [20.0, 35], "lon": -60.0, "max_wind_ms": 45.0}
    )
    fixes = fixes.assign(member="OFCL", **dict.fromkeys([*RADII, "radius_of_max_wind_km"], np.nan))
    return shaped_tracks(fixes, HOURS, None, ForecastSettings())[0]


@pytest.mark.long
def test_the_fit_finds_the_errors_that_were_put_in(official):
    true = errors.MemberErrors(
        errors.TrackErrors(along=0.3, ahead=0.5, freedom=30),
        errors.IntensityErrors(level=0.4, by_wind=0, skew=0),
        errors.SizeErrors(mean=0.15),
    )
    storms = sample_members(official, SEA, true, members=300, seed=1, first_lead_h=FIRST_LEAD_H)
    storms["km_from_the_us"] = 0 * storms["lat"]
    past = [
        PastForecast("AL012023", official, storms.isel(member=[n]).assign_coords(member=[0]))
        for n in range(300)
    ]
    misses = fitting.Misses.of(past, SEA)
    found = fitting.fit_errors(misses)
    ratios = np.divide(
        found.track.scales_km(misses.official), true.track.scales_km(misses.official)
    )
    assert_allclose(ratios[0] / ratios[1], 1, atol=0.15)
    assert (found.track.ahead, found.size.mean) == pytest.approx((0.5, 0.15), rel=0.25)
    again = sample_members(official, SEA, found, members=2000, seed=2, first_lead_h=FIRST_LEAD_H)
    assert_allclose(*(each["max_wind_ms"][:, 24:].std() for each in (again, storms)), rtol=0.15)
    assert np.isfinite(astuple(found.intensity)).all()


def test_the_skew_moves_no_mean():
    mean, _ = integrate.quad(lambda z: np.logaddexp(0, 2 * z) * stats.norm.pdf(z), -9, 9)
    assert mean == pytest.approx(errors._MEAN_SOFTPLUS, abs=1e-4)


def test_an_outcome_like_the_members_falls_in_each_tenth_alike_even_with_ties():
    draws = np.random.default_rng(0).normal(size=(20_000, 8)).clip(0)
    outcome, members = draws[:, :1], draws[:, 1:]
    rows = {"below": (members < outcome).mean(axis=1), "tied": (members == outcome).mean(axis=1)}
    assert_allclose(rank_shares(pd.DataFrame(rows | {"members": 7})), 0.1, atol=0.007)


def test_winds_at_points_are_those_on_a_grid(official):
    grid = Grid.spanning((-62, 24, -58, 28), 0.2)
    lat, lon = (each.ravel() for each in np.meshgrid(grid.lat, grid.lon, indexing="ij"))
    peak, windy_hours = Points(lat, lon).peaks_and_windy_hours(official)
    winds = radii_winds(official, grid)
    assert_allclose(peak.ravel(), winds.peak.ravel(), atol=0.02)
    assert_allclose(windy_hours.ravel(), (winds.speed >= WINDY_MS).sum(axis=1).ravel(), atol=1)
