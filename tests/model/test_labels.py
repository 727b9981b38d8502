"""What a past storm's records say of each county, and the files that they come from."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from galeline import InputError
from galeline.inputs.past_storms.records import read_record
from galeline.model.outage.fitting.labels import Record, label_counties, with_state_ceilings
from galeline.schemas.calibration import OutageRecord
from support import garbled, outage_csv, write

LANDFALL = pd.Timestamp("2030-09-10")
BAY, GULF, LEON, DADE, HOUSTON = "12005", "12045", "12073", "12086", "01069"
COUNTIES = pd.DataFrame(
    {"state": ["FL"] * 4 + ["AL"], "peak_wind_ms": [40, 18, 15, 3, 18]},
    [BAY, GULF, LEON, DADE, HOUSTON],
).assign(customers=10_000.0, first_windy=LANDFALL, last_windy=LANDFALL)
PEAKS = f"""storm,fips,customers,peak_customers_out,peak_time
AL302030,{BAY},10000,9000,2030-09-15T00:00Z
AL302030,{GULF},10000,3000,2030-09-10T06:00Z
AL302030,{LEON},10000,500,2030-09-15T00:00Z
AL302030,{DADE},10000,100,2030-09-10T06:00Z
"""
SPELLS = f"""storm,fips,customers,start_time,duration,max_customers
AL302030,{BAY},10000,2030-09-10 01:00,9,4000
AL302030,{BAY},10000,2030-09-11 01:00,9,6000
AL302030,{GULF},10000,2030-09-20 01:00,9,8000
"""


@pytest.fixture
def record(tmp_path):
    def record(text, whole_in=(), **keys):
        file = str(write(tmp_path / "past.csv", text))
        table = read_record(OutageRecord(file=file, reports={"timezone": "UTC"}, **keys))
        return Record(table.rows, whole_in, 200, table.is_a_series)

    return record


def labels(*records):
    table = label_counties(records, COUNTIES)[["kind", "lowest", "highest"]].round(3)
    return dict(zip(table.index, table.itertuples(index=False, name=None), strict=True))


def test_everyday_outages_only_bound_the_storms(record):
    assert labels(record(PEAKS)) == {
        BAY: ("peak", 0.9, 0.9),
        GULF: ("peak", 0.3, 0.3),
        LEON: ("upper_bound", 0, 0.05),
        DADE: ("upper_bound", 0, 0.01),
    }


def test_a_missing_county_is_a_zero_only_where_the_list_is_whole(record):
    assert labels(record(SPELLS, label="lower_bound")) == {BAY: ("lower_bound", 0.6, 1)}
    assert labels(record(SPELLS, ["FL"], label="lower_bound")) == {
        BAY: ("peak", 0.6, 0.6),
        GULF: ("upper_bound", 0, 0.02),
        LEON: ("upper_bound", 0, 0.02),
    }


def test_the_surest_record_stands_and_bounds_combine(record):
    rows = [f"X,{BAY},900,1000,one utility", f"X,{GULF},900,9000,one utility"]
    rows += [
        f"X,{HOUSTON},{out},10000,{label}"
        for out, label in ((1000, "lower_bound"), (2000, "Upper bound"))
    ]
    header = "storm,fips,peak_customers_out,customers,label\n"
    parts = [record(header + row + "\n") for row in rows]
    hours = record(f"storm,fips,customers,customer_hours\nX,{BAY},10000,62500\nX,{GULF},10000,4\n")
    assert labels(*parts, hours) == {
        BAY: ("customer_hours", 0.25, 0.25),  # 50 x 0.25^1.5 = 6.25 h a customer
        GULF: ("one_utility", 0.1, 0.1),
        HOUSTON: ("lower_bound", 0.1, 0.2),
    }
    assert labels(*parts, hours, record(PEAKS))[GULF] == ("peak", 0.3, 0.3)


def test_daily_hours_lose_the_usual_day_and_other_weeks(record):
    days = dict.fromkeys(range(1, 29), 100) | {10: 40_100, 11: 22_600, 25: 90_000}
    rows = "".join(f"{BAY},10000,2030-09-{day:02},{hours}\n" for day, hours in days.items())
    assert labels(record("fips,customers,date,customer_hours\n" + rows))[BAY][1] == 0.25


def test_reports_from_another_week_say_nothing(record):
    assert labels(record(outage_csv(["2030-09-10T05:00Z"])))[LEON] == ("peak", 0.2, 0.2)
    assert LEON not in labels(record(outage_csv(["2030-09-16T05:00Z"])))


def test_a_states_month_bounds_its_unrecorded_counties_unless_it_has_a_gap(record, tmp_path):
    rows = [f"{state},2030,{month},1000" for state in ("Florida", "AL") for month in (7, 8)]
    text = "\n".join(["state,year,month,customer_hours", *rows, "FL,2030,9,5000", "AL,2030,9,3\n"])
    months = read_record(OutageRecord(file=str(write(tmp_path / "m.csv", text)))).state_months
    known = label_counties([record(SPELLS, label="lower_bound")], COUNTIES)
    table = with_state_ceilings(known, COUNTIES, months)
    assert table["kind"].to_dict() == {BAY: "lower_bound", GULF: "unrecorded", LEON: "unrecorded"}
    assert (table["state_hours"] == 5000).all()
    assert table["seen"].isna().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PEAKS.replace("3000", "lots"), "line 3: expected a count under 'peak_customers_out'"),
        (PEAKS.replace("-15T00:00Z", "", 1), "line 2: expected a date and time"),
        (PEAKS.replace("10000,500", "10000,5,00"), "line 4: expected"),
        (f"storm,fips,peak_fraction\nX,{BAY},98\n", "line 2: expected a share in 0..1"),
        (f"storm,fips,peak_fraction,label\nX,{BAY},1,guess\n", "expected peak or lower_bound"),
        (f"fips,peak_customers_out\n{BAY},98\n", "name neither a storm nor a time"),
        ("state,year,customer_hours\nFL,2030,9\n", "state, year and month are needed"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(record, text, message):
    with pytest.raises(InputError, match=message):
        record(text)


@pytest.mark.long
@given(spoil=garbled())
def test_a_garbled_table_ends_in_shares_or_our_own_error(tmp_path, spoil):
    (file := tmp_path / "garbled.csv").write_bytes(spoil(PEAKS))
    try:
        shares = read_record(OutageRecord(file=str(file))).rows["share"]
    except InputError as error:
        assert "garbled.csv" in str(error)
    else:
        assert np.all((shares >= 0) & (shares <= 1))
