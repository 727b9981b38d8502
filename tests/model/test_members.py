import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import Geod

from galeline.model.domain import threatened_bbox
from galeline.model.holland import holland_winds
from galeline.model.members import sample_members
from galeline.model.tracks import hourly_tracks
from support import KNOT

START = pd.Timestamp("2030-09-01")


def track(leads_h, lat, lon, wind=50.0, radius=30.0, hours=None):
    fixes = pd.DataFrame(
        {
            "member": "OFCL",
            "time": START + pd.to_timedelta(leads_h, "h"),
            "lat": lat,
            "lon": lon,
            "max_wind_ms": wind,
            "radius_of_max_wind_km": radius,
        }
    )
    return hourly_tracks(fixes, pd.date_range(START, periods=(hours or leads_h[-1]) + 1, freq="h"))


@pytest.fixture(scope="module")
def official():
    return track([0, 120], [15.0, 35.0], [-60.0, -60.0])


@pytest.fixture(scope="module")
def members(official):
    return sample_members(official, members=4000, seed=1)


def test_a_tenth_of_a_degree_an_hour_is_the_papers_speed():
    northward = track([0, 10], [20.0, 21.0], [-60.0, -60.0])
    assert_allclose(northward["motion_north_ms"], 3.089, atol=1e-3)
    assert_allclose(northward["motion_east_ms"], 0, atol=1e-9)


def test_a_track_crosses_180_degrees_the_short_way():
    crossing = track([0, 12], [20.0, 20.0], [179.0, -179.0]).isel(member=0)
    assert_allclose(crossing["lon"][[3, 9]], [179.5, -179.5])
    assert (abs(crossing["motion_east_ms"] - 4.84) < 0.01).all()


def test_a_member_is_calm_after_its_last_fix():
    winds = track([0, 6], [20.0, 21.0], [-60.0, -60.0], hours=9)["max_wind_ms"]
    assert winds.to_numpy().ravel().tolist() == [50] * 7 + [0] * 3


def test_a_missing_radius_follows_willoughby():
    radius = track([0, 6], [25.0, 25.0], [-60.0, -61.0], radius=np.nan)["radius_of_max_wind_km"]
    assert_allclose(radius, 32.62, atol=0.01)  # 46.4 exp(-0.775 + 0.4225)


# NHC's mean errors in the Atlantic, 2018-2022.
@pytest.mark.parametrize(
    ("lead_h", "track_nmi", "intensity_kt"), [(12, 23.8, 5.1), (60, 76.1, 10.7), (120, 172.1, 15.5)]
)
def test_members_have_nhcs_mean_errors(official, members, lead_h, track_nmi, intensity_kt):
    sampled, centre = xr.broadcast(members.isel(time=lead_h), official.isel(member=0, time=lead_h))
    metres = Geod(ellps="WGS84").inv(centre["lon"], centre["lat"], sampled["lon"], sampled["lat"])[
        2
    ]
    assert np.mean(metres) / 1852 == pytest.approx(track_nmi, rel=0.04)
    error_kt = (sampled["max_wind_ms"] - 50) / KNOT
    assert abs(error_kt).mean() == pytest.approx(intensity_kt, rel=0.04)
    assert abs(error_kt.mean()) < 0.06 * intensity_kt


def test_errors_persist_in_time_and_are_independent_of_each_other(members):
    wind, along, across = (members[name].to_numpy() for name in ("max_wind_ms", "lat", "lon"))
    # NHC's own intensity errors correlate by 0.51 between 24 and 48 h, and 0.04 between 24 and 120.
    assert np.corrcoef(wind[:, 24], wind[:, 48])[0, 1] == pytest.approx(0.51, abs=0.08)
    assert np.corrcoef(wind[:, 24], wind[:, 120])[0, 1] == pytest.approx(0.04, abs=0.08)
    assert np.corrcoef(across[:, 36], across[:, 48])[0, 1] > 0.9
    between = np.corrcoef([wind[:, 48], along[:, 48], across[:, 48]])
    assert_allclose(between, np.eye(3), atol=0.06)


def test_members_move_smoothly_even_where_the_official_track_turns_back():
    stalling = track([0, 48, 60, 120], [25.0, 27.0, 27.0, 25.0], [-78.0, -78.0, -78.0, -78.1])
    sampled = sample_members(stalling, members=300, seed=0)
    speed = np.hypot(sampled["motion_east_ms"], sampled["motion_north_ms"])
    assert speed.max() < 15


def test_a_seed_gives_the_same_first_members(official, members):
    xr.testing.assert_identical(
        sample_members(official, members=7, seed=1), members.isel(member=slice(7))
    )
    assert not sample_members(official, members=7, seed=2).equals(members.isel(member=slice(7)))


def test_the_domain_holds_the_threatened_areas_and_no_others():
    # At 25 m/s and 20 km, damaging wind reaches 56 km.
    storm = track([0, 24], [28.0, 30.0], [-85.0, -85.0], wind=25.0, radius=20.0)
    hit, also_hit, missed = (
        [-85.2, 29.6, -84.8, 30.0],
        [-84.8, 28.9, -84.3, 29.3],
        [-83, 29, -82.5, 30],
    )

    def bbox(*areas):
        return threatened_bbox(storm, holland_winds, np.array(areas), damaging_wind_ms=20.6)

    assert bbox(hit, also_hit, missed) == (-85.2, 28.9, -84.3, 30.0)
    assert bbox(missed) is None
    assert bbox([-120, 40, -119, 41]) is None
