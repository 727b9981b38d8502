"""Each invariant refuses data that breaks it."""

import numpy as np
import pandas as pd
import pytest
from pandera.errors import SchemaError

import galeline
from galeline.schemas.outages import FITS, SNAPSHOTS
from galeline.schemas.stores import DAMAGE, WINDS
from support import gridded_winds


@pytest.fixture(scope="module")
def damage():
    return DAMAGE.validate(
        galeline.assess_damage(gridded_winds()["wind_speed"])[list(DAMAGE.variables)].copy()
    )


@pytest.mark.parametrize(
    ("name", "spoil", "rule"),
    [
        ("fr1", lambda d: d["fr2"] * 1.001, "FR-2 >= FR-1"),
        ("fr2", lambda d: d["fr2"] * np.inf, "finite"),
        ("intensity", lambda d: d["intensity"].where(d["lat"] > 29.8), "finite"),
        ("fd_b", lambda d: d["fd_b"] * 0.999, "sums to 1"),
        ("fd_a_saturated", lambda d: d["fd_a"].where(d["failures"] != 5, 0), "sums to 1"),
        ("cumulative_rate", lambda d: d["intensity"], "never falls"),
        ("critical_zone_probability", lambda d: d["critical_zone_probability"] + 1, "within 0..1"),
        ("wind_probability", lambda d: 1 - d["wind_probability"], "falls as the threshold"),
        ("expected_failures_saturated", lambda d: d["expected_failures"] + 1, "saturation"),
        ("fr1", lambda d: d["fr1"].T, "dim"),
    ],
)
def test_damage(damage, name, spoil, rule):
    with pytest.raises(SchemaError, match=rule):
        DAMAGE.validate(damage.assign({name: spoil(damage)}))


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (lambda winds: winds.where(winds["member"] != 2), "finite"),
        (lambda winds: winds - 5, "within 0..150"),
        (lambda winds: winds * 10, "within 0..150"),
        (lambda winds: winds.drop_isel(time=3), "no gap"),
        (lambda winds: winds.sortby("lat", ascending=False), "ascends"),
        (lambda winds: winds.assign_coords(lon=winds["lon"] + 360), "within -180..180"),
    ],
)
def test_wind_blocks(spoil, rule):
    with pytest.raises(SchemaError, match=rule):
        WINDS.validate(spoil(gridded_winds()))


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"customers_out": 11}, "no more customers"),
        ({"county": ["", "12005"]}, "str_length"),
        ({"county": "12005"}, "unique"),
    ],
)
def test_snapshots(change, rule):
    rows = pd.DataFrame({"county": ["12005", "12013"]}).assign(
        time=pd.Timestamp("2030-09-01", tz="UTC"), customers_out=1, customers=10, simulated=False
    )
    with pytest.raises(SchemaError, match=rule):
        SNAPSHOTS.validate(rows.assign(**change))


def test_a_fit_has_numbers_exactly_when_it_is_ok():
    row = dict.fromkeys(FITS.columns, 0.5) | {
        "time": pd.Timestamp("2030-09-01", tz="UTC"),
        "predictor": "failure_rate",
        "counties": 9,
        "status": "ok",
        "simulated": False,
    }
    FITS.validate(pd.DataFrame([row]))
    for change in ({"status": "separation"}, {"slope": np.nan}):
        with pytest.raises(SchemaError, match="exactly when"):
            FITS.validate(pd.DataFrame([row | change]))
