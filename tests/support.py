"""Made-up inputs, and the model's formulas in plain float64 with nothing of Galeline in them."""

import json
import socket
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import strategies as st
from scipy import stats

KNOT = 1852 / 3600

ADVISORY = """\
ZCZC MIATCMAT1 ALL

HURRICANE TESTA FORECAST/ADVISORY NUMBER   7
NWS NATIONAL HURRICANE CENTER MIAMI FL       AL302030
0300 UTC SUN SEP 01 2030

HURRICANE CENTER LOCATED NEAR 27.3N  86.0W AT 01/0300Z
MAX SUSTAINED WINDS 100 KT WITH GUSTS TO 120 KT.
64 KT....... 25NE  20SE  15SW  20NW.
34 KT.......150NE 120SE  70SW 100NW.
12 FT SEAS..200NE 200SE 100SW 100NW.

REPEAT...CENTER LOCATED NEAR 27.3N  86.0W AT 01/0300Z
AT 01/0000Z CENTER WAS LOCATED NEAR 26.8N  86.1W

FORECAST VALID 01/1200Z 28.9N  85.8W
MAX WIND 105 KT...GUSTS 130 KT.
34 KT...150NE 130SE  70SW 100NW.

FORECAST VALID 02/0000Z 30.9N  85.0W...INLAND
MAX WIND  70 KT...GUSTS  85 KT.

FORECAST VALID 02/1200Z...DISSIPATED

NEXT ADVISORY AT 01/0900Z

$$
"""

PANHANDLE = (-87.0, 29.5, -83.5, 31.2)
PANHANDLE_COUNTIES = ["12005", "12013", "12037", "12039", "12045", "12063", "12073", "12131"]


def write(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def deck_row(cycle="2030090100", aid="OFCL", lead=0, lat="268N", lon="861W", knots=100, **more):
    fields = {"basin": "AL", "number": 30, "minutes": "03", "threshold": 34, "rmw": 15} | more
    return (
        f"{fields['basin']}, {fields['number']}, {cycle}, {fields['minutes']}, {aid}, {lead}, {lat}, "
        f"{lon}, {knots}, 950, HU, {fields['threshold']}, NEQ, 100, 90, 80, 70, 1010, 200, "
        f"{fields['rmw']}, 0, 0, L, 0, , 0, 0, TESTA,\n"
    )


def outage_csv(times=("2030-09-01T22:30Z",), shares=(0.9, 0.95, 0.8, 0.4, 0.97, 0.7, 0.2, 0.3)):
    rows = [
        f"{time},{fips},{round(share * 10_000)},10000\n"
        for time in times
        for fips, share in zip(PANHANDLE_COUNTIES, shares, strict=True)
    ]
    return "time,fips,customers_out,customers\n" + "".join(rows)


def one_storm(lat=25.0, lon=-80.0, wind=50.0, radius=30.0, east=0.0, north=0.0):
    values = {
        "lat": lat,
        "lon": lon,
        "max_wind_ms": wind,
        "radius_of_max_wind_km": radius,
        "motion_east_ms": east,
        "motion_north_ms": north,
    }
    return xr.Dataset({name: (("member", "time"), [[float(v)]]) for name, v in values.items()})


def gridded_winds(members=6, times=13, rows=5, columns=7, step_h=1, seed=0):
    """Random winds in whole steps of 0.01 m/s over the Florida panhandle."""
    random = np.random.default_rng(seed)
    speed = random.uniform(0, 1, (members, times, rows, columns)) * random.uniform(
        25, 55, (members, 1, 1, 1)
    )
    return xr.Dataset(
        {
            "wind_speed": (
                ("member", "time", "lat", "lon"),
                speed.round(2),
                {"units": "m s-1", "exposure": "water"},
            )
        },
        coords={
            "member": np.arange(members),
            "time": pd.date_range("2030-09-01", periods=times, freq=f"{step_h}h"),
            "lat": (29.8 + 0.1 * np.arange(rows)).round(1),
            "lon": (-86 + 0.1 * np.arange(columns)).round(1),
        },
        attrs={"storm_id": "AL302030"},
    )


def plain_intensity(wind, form="quadratic"):
    ratio = np.maximum(wind, 20.6) / 20.6
    growth = {"quadratic": ratio**2, "cubic": ratio**3, "exponential": np.exp(ratio - 1)}[form]
    return 3.5e-5 * (1 + 4175.6 * (growth - 1))


def plain_poisson(mean, last=200):
    """Over (failures, *mean.shape), with the tail in the last class."""
    counts = np.arange(last).reshape(-1, *[1] * np.ndim(mean))
    return np.concatenate([stats.poisson.pmf(counts, mean), [stats.poisson.sf(last - 1, mean)]])


def plain_damage(wind, step_h=1, density=7.08, form="quadratic"):
    """From winds over (member, time, lat, lon)."""
    wind = np.asarray(wind, float)
    intensity = plain_intensity(wind, form)
    rate = intensity.sum(axis=1) * step_h
    mean = rate * density
    peak = wind.max(axis=1)
    return {
        "mean_wind_speed": wind.mean(axis=0),
        "intensity": intensity.mean(axis=0),
        "cumulative_rate": intensity.mean(axis=0).cumsum(axis=0) * step_h,
        "cumulative_velocity": wind.mean(axis=0).cumsum(axis=0) * step_h,
        "member_rate": rate,
        "member_peak_wind": peak,
        "member_peak_hour": np.where(peak > 0, wind.argmax(axis=1), wind.shape[1]) * step_h,
        "member_windy_hours": (wind >= 15).sum(axis=1) * step_h,
        "fr1": plain_intensity(wind.mean(axis=0), form).sum(axis=0) * step_h,
        "fr2": rate.mean(axis=0),
        "fd_a": plain_poisson(mean.mean(axis=0)),
        "fd_b": plain_poisson(mean).mean(axis=1),
        "expected_failures": mean.mean(axis=0),
        "expected_loss": (mean**2 + mean).mean(axis=0) / 2,
        "critical_zone_probability": (peak >= 20.6).mean(axis=0),
        "wind_probability": np.stack([(peak >= kt * KNOT).mean(axis=0) for kt in (34, 50, 64)]),
    }


def advisory_of(day):
    """The same storm, on another first of the month."""
    return ADVISORY.replace("SEP 01", day)


class _Finished:
    """Stands for the future of a submitted task."""

    def __init__(self, work, *arguments):
        try:
            self.end = work(*arguments)
        except Exception as error:
            self.end = error

    def result(self, *, raise_on_failure):
        assert not raise_on_failure
        return self.end


@contextmanager
def as_plain_functions():
    """Flows and tasks run as the plain functions that they wrap, and leave no artifacts."""
    from prefect import Flow, Task
    from prefect.logging import disable_run_logger

    with pytest.MonkeyPatch.context() as patch, disable_run_logger():
        for kind in (Flow, Task):
            patch.setattr(kind, "__call__", lambda self, *given, **named: self.fn(*given, **named))
        patch.setattr(Task, "submit", lambda self, *given: _Finished(self.fn, *given))
        for module in ("stages", "calibration", "risk"):
            patch.setattr(
                f"galeline.flows.{module}.map_task",
                lambda task, calls, *_: [task(**call) for call in calls],
            )
        for name in (
            "tasks.runs.create_run_artifacts",
            "operations.alerts.delivery.create_rejection_artifact",
        ):
            patch.setattr(f"galeline.{name}", lambda *_, **__: None)
        yield


def brute_force(ends, sources, chances, draws, seed=0):
    """From chances over (member, line): how often each is cut off, and the buses on in each draw."""
    random, (first, second) = np.random.default_rng(seed), ends
    is_up = random.random((draws, len(first))) >= chances[np.arange(draws) % len(chances)]
    is_up = np.asfortranarray(is_up)
    is_on = np.zeros((draws, np.max(ends) + 1), bool, order="F")
    is_on[:, sources], before = True, -1
    while before < (before := is_on.sum()):
        for line in range(len(first)):
            is_fed = is_up[:, line] & (is_on[:, first[line]] | is_on[:, second[line]])
            is_on[:, first[line]] |= is_fed
            is_on[:, second[line]] |= is_fed
    return 1 - (is_up & is_on[:, first]).mean(axis=0), is_on


def three_figures(count):
    return f"{float(f'{float(count):.3g}'):,.0f}"


def until(condition, what, timeout_s=180):
    """The first true result. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        if result := condition():
            return result
        time.sleep(0.1)
    raise AssertionError(f"gave up waiting for {what}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def ask(api, path, **body):
    """Of a Prefect server that the tests started. Like Galeline's, this client asks again on a 503."""
    from prefect.client.base import PrefectHttpxSyncClient

    with PrefectHttpxSyncClient(trust_env=False, timeout=60) as client:
        return client.post(f"{api}/{path}", json=body).json()


def events(api, name, run_or_file):
    found = ask(api, "events/filter", filter={"event": {"name": [name]}})["events"]
    return [event for event in found if run_or_file in json.dumps(event["payload"])]


def assert_same_numbers(run, other):
    for name in ("winds", "damage", "counties"):
        xr.testing.assert_equal(getattr(run, name), getattr(other, name))


def assert_only_whole_runs(store):
    """As a reader with nothing but json and xarray would check it."""
    for pointer in store.glob("*/latest.json"):
        assert (pointer.parent / json.loads(pointer.read_text())["manifest"]).is_file()
    for manifest in store.glob("*/*/*/manifest.json"):
        outputs = json.loads(manifest.read_text())["outputs"]
        assert all((manifest.parent / path).exists() for path in outputs.values())
        for name, variable in (("winds", "wind_speed"), ("damage", "fr2"), ("counties", "fr2")):
            if name in outputs:
                assert (
                    xr.open_zarr(manifest.parent / outputs[name], chunks=None)[variable]
                    .notnull()
                    .all()
                )


def track_formats():
    """Two fixes of one storm. The second has no radius of maximum wind."""
    radii = "100, 90, 80, 70, 0, 0, 0, 0, 0, 0, 0, 0"
    return {
        "atcf": deck_row() + deck_row(lead=12, lat="289N", lon="858W", knots=105, rmw=0),
        "hurdat": "AL302030,   TESTA,   2,\n"
        f"20300901, 0000,  , HU, 26.8N,  86.1W, 100, 950, {radii}, 15\n"
        f"20300901, 1200, L, HU, 28.9N,  85.8W, 105, -999, {radii}, -999\n",
        "ibtracs": "SID,BASIN,NAME,ISO_TIME,LAT,LON,WMO_WIND,WMO_AGENCY,TRACK_TYPE,USA_ATCF_ID,"
        "USA_WIND,USA_RMW,USA_R34_SE\n"
        " , , , ,degrees_north,degrees_east,kts, , , ,kts,nmile,nmile\n"
        "2030244N27274,NA,TESTA,2030-09-01 00:00:00,26.8,-86.1,88,tokyo,main,AL302030,100,15,90\n"
        "2030244N27274,NA,TESTA,2030-09-01 12:00:00,28.9,-85.8,88,tokyo,main,AL302030,105, ,90\n",
        "weather lab": "# Made up, in a header with commas, as theirs has.\n# BEGIN DATA\n"
        "init_time,track_id,sample,valid_time,lead_time,lat,lon,maximum_sustained_wind_speed_knots,"
        "radius_of_maximum_winds_km,radius_34_knot_winds_se_km\n"
        "2030-09-01 00:00:00,AL302030,0.0,2030-09-01 00:00:00,0 days,26.8,-86.1,100,27.78,166.68\n"
        "2030-09-01 00:00:00,AL302030,0.0,2030-09-01 12:00:00,0 days,28.9,-85.8,105,,166.68\n",
        "plain": "storm,time,lat,lon,max_wind_kt\n"
        "AL302030,2030-09-01 00:00,26.8,-86.1,100\nAL302030,2030-09-01 12:00,28.9,-85.8,105\n",
    }


def track_arrays():
    """The same storm over (track, time)."""
    dims = ("track", "time")
    return xr.Dataset(
        {
            "lat": (dims, [[26.8, 28.9]]),
            "lon": (dims, [[273.9, 274.2]]),
            "vmax": (dims, [[100.0, 105.0]], {"units": "knots"}),
        },
        {"time": pd.date_range("2030-09-01", periods=2, freq="12h")},
        {"storm_id": "AL302030"},
    )


@st.composite
def garbled(draw):
    """A function that cuts a piece out of some content, and puts other characters there."""
    where, cut = draw(st.integers(0, 1000)) / 1000, draw(st.sampled_from([0, 1, 2, 5, 30, 10**6]))
    insert = draw(st.text('0159 ,;.:/-+%<eNZ\n"\0\xe9', max_size=5)).encode()

    def spoil(content):
        content = content.encode() if isinstance(content, str) else content
        at = int(where * len(content))
        return content[:at] + insert + content[at + cut :]

    return spoil
