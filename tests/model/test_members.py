import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import Geod

from galeline.inputs.shipped import shipped_errors
from galeline.model.domain import threatened_bbox
from galeline.model.ensemble import sampling
from galeline.model.ensemble.enlargement import enlarge
from galeline.model.ensemble.errors import (
    Course,
    IntensityErrors,
    MemberErrors,
    Official,
    SizeErrors,
    TrackErrors,
)
from galeline.model.landfall import LandMask
from galeline.model.tracks import hourly_tracks
from galeline.model.wind.holland import holland_winds
from support import KNOT

SEA = LandMask(np.zeros((180, 360), bool))
START = pd.Timestamp("2030-09-01")
# Normal errors of NHC's mean sizes, and Kaplan and DeMaria's decay for every member.
KAPLAN = {
    "log_rate_per_h": np.log(0.095),
    "floor_ms": 13.7,
    "floor_by_official": 0,
    "floor_at_sea_ms": 0,
}
PLAIN = MemberErrors(
    TrackErrors(freedom=1e6),
    IntensityErrors(by_wind=0, skew=0, rate_sd=0, floor_sd=0, log_forgetting_h=9, **KAPLAN),
    SizeErrors(sd=0.1, sd_by_root_lead=0.02),
)


def sample_members(official, land, errors=PLAIN, **options):
    return sampling.sample_members(official, land, errors, **options)


def track(leads_h, lat, lon, wind=50.0, radius=30.0, hours=None, land=None):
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
    return hourly_tracks(
        fixes, pd.date_range(START, periods=(hours or leads_h[-1]) + 1, freq="h"), land
    )


@pytest.fixture(scope="module")
def official():
    return track([0, 120], [15.0, 35.0], [-60.0, -60.0])


@pytest.fixture(scope="module")
def members(official):
    return sample_members(official, SEA, members=4000, seed=1)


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


# NHC's mean errors in the Atlantic, 2021-2025.
@pytest.mark.parametrize(
    ("lead_h", "track_nmi", "intensity_kt"), [(12, 22.3, 5.0), (60, 70.5, 10.8), (120, 181.0, 14.7)]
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
    sampled = sample_members(stalling, SEA, members=300, seed=0)
    speed = np.hypot(sampled["motion_east_ms"], sampled["motion_north_ms"])
    assert speed.max() < 15


def test_a_seed_gives_the_same_first_members(official, members):
    xr.testing.assert_identical(
        sample_members(official, SEA, members=7, seed=1), members.isel(member=slice(7))
    )
    assert not sample_members(official, SEA, members=7, seed=2).equals(
        members.isel(member=slice(7))
    )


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


NORTH_OF_30 = LandMask(np.repeat(np.arange(180)[:, np.newaxis] >= 120, 360, axis=1))


@pytest.fixture(scope="module")
def landfalling():
    """Ashore at 18 h, between two fixes."""
    return track(
        [0, 12, 24, 48], [26.4, 28.8, 31.2, 36.0], [-85.0] * 4, [55.0, 55, 38, 18], land=NORTH_OF_30
    )


def test_a_storm_keeps_its_strength_until_the_coast(landfalling):
    wind = landfalling["max_wind_ms"].to_numpy()[0]
    assert_allclose(wind[:18], 55)
    assert (np.diff(wind[18:]) < 0).all()
    assert_allclose(wind[[24, 48]], [38, 18])


def test_weakening_at_sea_is_left_alone():
    at_sea = track([0, 12], [20.0, 22.0], [-85.0] * 2, [55.0, 43], land=NORTH_OF_30)
    assert_allclose(at_sea["max_wind_ms"][0], 55 - np.arange(13))


def test_members_weaken_from_their_own_landfall(landfalling):
    sampled = sample_members(landfalling, NORTH_OF_30, members=3000, seed=0)
    ashore_h = (sampled["lat"] >= 30).argmax("time").to_numpy()
    wind = sampled["max_wind_ms"].to_numpy()
    for early_or_late in (ashore_h <= 16, ashore_h >= 22):
        # The core starts to feel the land half a degree before its centre does.
        before = wind[early_or_late, ashore_h[early_or_late] - 4]
        # A fifth of the official core is still at sea as it lands, and that part of its loss is shared.
        assert before.mean() == pytest.approx(55, abs=17 / 5)
        # Kaplan and DeMaria give 13.7 + 41.3 exp(-0.095 x 12) = 26.9 m/s.
        assert wind[early_or_late, ashore_h[early_or_late] + 12].mean() == pytest.approx(27, abs=4)


def test_a_member_ashore_decays_as_kaplan_and_demarias_closed_form_says():
    hours, none = np.arange(25.0), np.zeros(25)
    official, ashore = Official(hours, none + 55, Course(none, none)), Course(none + 1, none)
    wind = PLAIN.intensity.wind_ms(official, ashore, none, np.zeros(1), np.zeros(1))
    assert_allclose(wind, 13.7 + 41.3 * np.exp(-0.095 * hours))


def test_weakening_between_two_fixes_inland_is_left_alone():
    inland = track([0, 12], [31.0, 33.0], [-85.0] * 2, [40.0, 16], land=NORTH_OF_30)
    assert_allclose(inland["max_wind_ms"][0], 40 - 2 * np.arange(13))


def test_the_shipped_members_can_keep_their_strength_inland_and_strengthen_fast(
    landfalling, official
):
    sampled = sample_members(landfalling, NORTH_OF_30, shipped_errors(), members=1000, seed=0)
    assert 0.05 < (sampled["max_wind_ms"][:, 42] > 25).mean() < 0.4
    at_sea = sample_members(official, SEA, shipped_errors(), members=1000, seed=0)
    low, middle, high = at_sea["max_wind_ms"][:, 48].quantile([0.05, 0.5, 0.95])
    assert high - middle > 1.3 * (middle - low)


def test_a_forecast_without_its_first_leads_has_the_errors_of_its_true_leads(official):
    late = sample_members(
        official.isel(time=slice(72, None)), SEA, members=2000, seed=0, first_lead_h=72
    )
    assert abs(late["max_wind_ms"][:, 0] - 50).mean() / KNOT == pytest.approx(11.6, rel=0.05)


def test_size_varies_among_members(members):
    size = np.log(members["radius_of_max_wind_km"] / 30)
    assert_allclose(size.std("member")[[25, 81]], [0.2, 0.28], rtol=0.05)


def test_an_enlarged_ensemble_keeps_its_mean_and_spread(members):
    supplied = members.isel(member=slice(40)).copy(deep=True)
    supplied["max_wind_ms"][:5, 80:] = 0
    across_180 = supplied.assign(lon=(supplied["lon"] + 60 + 360) % 360 - 180)
    enlarged = enlarge(across_180, members=1000, seed=0)
    enlarged["lon"] = enlarged["lon"] % 360 - 240
    for name in ("lat", "lon", "max_wind_ms", "radius_of_max_wind_km"):
        spread = supplied[name].std("member")[12:]
        assert (
            abs(enlarged[name].mean("member") - supplied[name].mean("member"))[12:] < 0.05 * spread
        ).all()
        assert_allclose(enlarged[name].std("member")[12:], spread, rtol=0.06)
    assert np.unique(enlarged["lat"][:, 60]).size == 1000
    assert (enlarged["max_wind_ms"][:, -1] == 0).sum() == 125
