"""The wind field is measured as a forecaster would: along bearings from the centre."""

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import Geod

from galeline.inputs.shipped import shipped_errors, shipped_land
from galeline.model.ensemble.sampling import sample_members
from galeline.model.grid import Grid
from galeline.model.tracks import hourly_tracks
from galeline.model.units import RADII
from galeline.model.wind.holland import holland_winds
from galeline.model.wind.radii import packed_radii_winds, radii_winds
from galeline.model.wind.shape import (
    lacks_radii,
    wind_radii_km,
    with_radius_of_max_wind,
    with_shape,
)
from support import KNOT, plain_intensity

START = pd.Timestamp("2030-09-01")
LOPSIDED = [[280, 240, 110, 200], [120, 100, 60, 90], [60, 55, 0, 45]]


def fixes(knots=100, radii=LOPSIDED, eyewall=30.0, lat=25.0, degrees_north=0.5, hours=12):
    rows = pd.DataFrame(
        {"time": [START, START + pd.Timedelta(hours=hours)], "lat": [lat, lat + degrees_north]}
    )
    rows = rows.assign(
        member="OFCL", lon=-80.0, max_wind_ms=knots * KNOT, radius_of_max_wind_km=eyewall
    )
    return rows.assign(**dict(zip(RADII, np.ravel(radii).astype(float), strict=True)))


def tracks(rows):
    rows = with_radius_of_max_wind(rows)
    return with_shape(hourly_tracks(rows, pd.date_range(START, rows["time"].max(), freq="h")), rows)


def first_hour(rows):
    """Knots, with each cell's distance in km and quadrant."""
    lat = rows["lat"][0]
    grid = Grid.spanning((-84, lat - 3.5, -76, lat + 3.5), 0.01)
    lons, lats = np.meshgrid(grid.lon, grid.lat)
    azimuth, _, metres = Geod(a=6_371_000, f=0).inv(0 * lons - 80, 0 * lats + lat, lons, lats)
    return (
        radii_winds(tracks(rows).isel(time=[0]), grid).speed[0, 0] / KNOT,
        metres / 1000,
        azimuth % 360 // 90,
    )


@pytest.mark.parametrize("lat", [25.0, -25.0])
def test_each_radius_is_its_quadrants_largest_extent_and_the_peak_is_the_reported_one(lat):
    knots, km, quadrant = first_hour(fixes(lat=lat))
    extents = [
        [km[(quadrant == q) & (knots >= kt)].max(initial=0) for q in range(4)]
        for kt in (34, 50, 64)
    ]
    assert_allclose(extents, LOPSIDED, atol=2)
    assert knots.max() == pytest.approx(100, rel=0.025)
    assert ((quadrant == 0) & (knots >= 34)).sum() < 0.95 * ((quadrant == 0) & (km <= 280)).sum()


@pytest.mark.parametrize(("lat", "strong_side"), [(25.0, {0, 1}), (-25.0, {2, 3})])
def test_a_northbound_storm_peaks_on_its_right_in_the_north_and_its_left_in_the_south(
    lat, strong_side
):
    knots, _, quadrant = first_hour(
        fixes(radii=np.repeat([200, 100, 60], 4), lat=lat, degrees_north=2)
    )
    assert quadrant.flat[knots.argmax()] in strong_side
    assert knots.max() <= 100.01


def test_missing_radii_follow_knaffs_climatology():
    rows = fixes(radii=np.full(12, np.nan), eyewall=np.nan)
    knots, km, _ = first_hour(rows)
    # At 100 kt and 25 N: r_m = 31.18 n mi and x = 0.6647.
    assert km[knots >= 34].max() == pytest.approx(
        1.852 * 31.18 * (100 / 34) ** (1 / 0.6647), rel=0.02
    )
    assert lacks_radii(rows).all()
    assert lacks_radii(fixes(radii=[*LOPSIDED[:2], [0] * 4])).all()
    assert not lacks_radii(fixes(55, [*LOPSIDED[:2], [0] * 4])).any()


def test_a_small_fast_storm_leaves_no_beads():
    storm = tracks(fixes(120, np.repeat([90, 45, 28], 4), eyewall=12.0, degrees_north=5))  # 46 km/h
    winds = radii_winds(
        storm, Grid(np.arange(26.5, 28.5, 0.01), -80 + np.array([-0.12, 0, 0.06, 0.12, 0.25]))
    )
    for along_track in (winds.peak[0], plain_intensity(winds.speed[0].astype(float)).sum(axis=0)):
        assert (np.ptp(along_track, axis=0) < 0.1 * along_track.mean(axis=0)).all()
    assert winds.peak.max() == pytest.approx(120 * KNOT, rel=0.01)


def test_hourly_winds_do_the_damage_of_a_slow_storm_in_proportion():
    def rate(hours):
        storm = tracks(fixes(radii=np.repeat([150, 80, 45], 4), degrees_north=5, hours=hours))
        storm["peak_share"][:] = 1
        winds = (
            radii_winds(storm, Grid(np.array([27.5]), np.array([-80, -79.7])))
            .speed[0]
            .astype(float)
        )
        return (plain_intensity(winds) - 3.5e-5).sum(axis=0)

    assert_allclose(20 * rate(12), rate(240), rtol=0.05)


@given(
    knots=st.floats(10, 170),
    radii=st.lists(st.sampled_from([np.nan, 0, 10, 60, 200, 700]), min_size=12, max_size=12),
    eyewall=st.sampled_from([np.nan, 8.0, 40.0, 250.0]),
    lat=st.floats(-55, 55),
    degrees_north=st.floats(-5, 5),
)
def test_any_radii_give_finite_winds_no_stronger_than_the_storm(
    knots, radii, eyewall, lat, degrees_north
):
    storm = tracks(fixes(knots, radii, eyewall, lat, degrees_north))
    winds = radii_winds(storm, Grid.spanning((-84, lat - 4, -76, lat + 4), 0.25))
    assert 0 <= winds.speed.min() <= winds.speed.max() <= knots * KNOT * 1.0001
    assert (winds.peak >= winds.speed.max(axis=1) * 0.999).all()


def plain_winds(storm, grid):
    """The formulas of docs/model.md in float64, a sample at a time, for one member."""
    lat, lon = np.radians(np.meshgrid(grid.lat, grid.lon, indexing="ij"))
    radii_km, speeds, peak = wind_radii_km(storm)[0], [], 0 * lat
    for hour in range(storm.sizes["time"]):
        now = {name: values.to_numpy()[0, hour] for name, values in storm.items()}
        eyewall, there, span = (
            now["radius_of_max_wind_km"],
            np.radians(now["lat"]),
            lon - np.radians(now["lon"]),
        )
        north = np.cos(there) * np.sin(lat) - np.sin(there) * np.cos(lat) * np.cos(span)
        place = 6371 * (np.cos(lat) * np.sin(span) + 1j * north) / eyewall
        travel = 3.6 * (now["motion_east_ms"] + 1j * now["motion_north_ms"]) / eyewall
        samples = int(np.clip(np.ceil(2.5 * abs(travel)), 1, 24))
        by_bearing = [now["peak_share"] * now["max_wind_ms"], *np.sqrt(eyewall / radii_km[hour])]
        step, squares = travel / samples, []
        for sample in np.arange(samples) - (samples - 1) / 2:
            z = place - sample * step
            eighths = np.arctan2(z.real, z.imag) / (np.pi / 4)
            axis, diagonal = (
                2 * np.rint(eighths / 2).astype(int),
                2 * np.floor(eighths / 2).astype(int) + 1,
            )
            knots = [
                v[axis] + np.sin(eighths * np.pi / 2) ** 2 * (v[diagonal] - v[axis])
                for v in by_bearing
            ]
            squares.append(plain_profile(abs(z), *knots) ** 2)
            closest = np.clip((z * step.conjugate()).real / (abs(step) ** 2 + 1e-12), -0.5, 0.5)
            furthest = np.maximum(abs(z - step / 2), abs(z + step / 2))
            peak = np.maximum(
                peak, plain_profile(np.clip(1, abs(z - closest * step), furthest), *knots)
            )
        is_damaging = np.max(squares, axis=0) > 20.6**2
        speeds.append(np.sqrt(np.maximum(squares, 20.6**2 * is_damaging).mean(axis=0)))
    return np.array(speeds), peak


def plain_profile(r, top, s34, s50, s64):
    s = [s34 / 2, s34, s50, s64, 1]
    v = [0, *(np.minimum(top, knots * KNOT) for knots in (34, 50, 64)), top]
    ramps = (
        (v[k + 1] - v[k]) * np.clip((r**-0.5 - s[k]) / (s[k + 1] - s[k]), 0, 1) for k in range(4)
    )
    return sum(ramps) * np.minimum(r, 1)


@settings(max_examples=25)
@example(knots=158, radii=[np.nan] * 10 + [40, np.nan], eyewall=40.0, lat=-30.0, degrees=(0, 2))
@example(knots=130, radii=[np.nan] * 10 + [40, np.nan], eyewall=40.0, lat=50.0, degrees=(0, 1))
@given(
    knots=st.floats(20, 160),
    radii=st.lists(st.sampled_from([np.nan, 0, 40, 90, 200, 400]), min_size=12, max_size=12),
    eyewall=st.sampled_from([12.0, 40.0, 120.0]),
    lat=st.sampled_from([-30.0, 25.0, 50.0]),
    degrees=st.tuples(st.floats(-5, 5), st.floats(-5, 5)),
)
def test_the_fast_kernel_is_within_a_hundredth_of_a_metre_a_second(
    knots, radii, eyewall, lat, degrees
):
    rows = fixes(knots, radii, eyewall, lat, degrees[0], hours=8)
    storm = tracks(rows.assign(lon=[-80, -80 + degrees[1]]))
    grid = Grid.spanning((-92.03, lat - 8.01, -70, lat + 8), 0.17)
    speed, peak = plain_winds(storm, grid)
    winds = radii_winds(storm, grid)
    # Single precision places a cell to a few metres, which shows where the wind falls steeply.
    tolerance = {"atol": 0.01, "rtol": 3e-4}
    # An hour's wind jumps to the critical one as any sample passes it, so rounding shows there.
    off = ~np.isclose(winds.speed[0], speed, **tolerance)
    assert (np.abs(np.maximum(winds.speed[0], speed)[off] - 20.6) < 0.01).all()
    assert_allclose(winds.peak[0], peak, **tolerance)
    packed = packed_radii_winds(storm)(slice(None), grid)
    assert np.array_equal(packed.steps, np.rint(winds.speed * np.float32(100)))


@pytest.mark.parametrize("field", [radii_winds, holland_winds])
def test_members_are_the_same_whatever_the_blocks_and_threads(monkeypatch, field):
    def winds(members, block, rows, threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        storms = sample_members(
            tracks(fixes(degrees_north=3)),
            shipped_land(),
            shipped_errors(),
            members=members,
            seed=3,
        )
        lat, lon = np.arange(20, 32, 0.15), np.arange(-86, -75, 0.15)
        bands = [
            [
                field(storms.isel(member=slice(m, m + block)), Grid(lat[r : r + rows], lon)).speed
                for m in range(0, 6, block)
            ]
            for r in range(0, lat.size, rows)
        ]
        return np.concatenate([np.concatenate(band) for band in bands], axis=2)

    assert np.array_equal(winds(6, 6, 80, 1), winds(50, 2, 32, 3))
