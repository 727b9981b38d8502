"""Outage counts as JSON, snapshots, and utilities that report at their own moments."""

import json
import os

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from galeline import InputError, Settings
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.tables import document_sheets, documents
from support import garbled, write

TIME = "2030-09-13T21:30:00Z"
ROWS = [
    {"county": "Bay", "out": 1250, "customers": 90_000},
    {"county": "St. Johns", "out": 0, "customers": 120_000},
]
TIMED = [{"time": TIME, "state": "FL", **row} for row in ROWS]
TABLE = pd.DataFrame(TIMED)
RIGHT = [
    [pd.Timestamp(TIME), "12005", 1250, 90_000, False],
    [pd.Timestamp(TIME), "12109", 0, 120_000, False],
]
ROUND_THEM = {"updated": TIME, "state": "FL", "total_customers_out": 1250}
FORMS = {
    "records": TIMED,
    "lines": "".join(json.dumps(row) + "\r\n" for row in TIMED),
    "nested": {
        "meta": ROUND_THEM,
        "data": {"counties": ROWS, "zips": [{"name": "32401", "out": 5}]},
    },
    "by name": {
        **ROUND_THEM,
        "counties": {
            row["county"]: {"out": row["out"], "customers": row["customers"]} for row in ROWS
        },
    },
    "in states": {
        "timestamp": 1915565400000,
        "states": [{"name": "Florida", "customers_out": 1250, "areas": ROWS}],
    },
    "features": {
        "type": "FeatureCollection",
        "features": [
            {
                "type": "Feature",
                "properties": row,
                "geometry": {"type": "Point", "coordinates": [0, 0]},
            }
            for row in TIMED
        ],
    },
    "wrapped values": [
        {
            "time": TIME,
            "county": {"name": r["county"]},
            "state": "FL",
            "out": {"val": f"{r['out']:,}"},
            "customers": float(r["customers"]),
        }
        for r in ROWS
    ],
    "a whole page": {"total_count": 2, "results": TIMED},
    **{
        f"pandas, {orient}": TABLE.to_json(orient=orient)
        for orient in ("columns", "split", "index", "table")
    },
    "column lists": TABLE.to_dict("list"),
    "rows of cells": [list(TABLE), *TABLE.to_numpy().tolist()],
}


def as_text(content):
    return content if isinstance(content, str) else json.dumps(content)


@pytest.fixture
def read(tmp_path):
    def read(files, **outages):
        files = (
            files
            if isinstance(files, dict) and all("." in name for name in files)
            else {"outages.json": files}
        )
        paths = [write(tmp_path / name, as_text(content)) for name, content in files.items()]
        return read_outages(paths, Settings(outages=outages).outages)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_one_table_in_every_shape(read, form):
    assert read(FORMS[form]).snapshots.to_numpy().tolist() == RIGHT


@pytest.mark.parametrize(
    "name",
    [
        "a_20300913T2130Z.json",
        "2030-09-13_17-30.csv",
        "a 1915565400.json",
        "20300913T1630-0500.json",
    ],
)
def test_the_time_in_a_name(read, name):
    content = ROWS if name.endswith("json") else pd.DataFrame(ROWS).to_csv(index=False)
    assert (
        read({name: content}, state="FL", timezone="America/New_York").snapshots.to_numpy().tolist()
        == RIGHT
    )


def test_the_files_own_time_comes_first_and_that_of_its_saving_last(read, tmp_path):
    assert read({"a_20300101T0000Z.json": TIMED}).snapshots.to_numpy().tolist() == RIGHT
    os.utime(write(tmp_path / "a.json", json.dumps(ROWS)), (1915565400, 1915565400))
    reports = read_outages([tmp_path / "a.json"], Settings(outages={"state": "FL"}).outages)
    assert (
        reports.snapshots.to_numpy().tolist() == RIGHT
        and "when it was saved" in reports.warnings[0]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(TIMED)[:-20], "broken or cut JSON"),
        ({"total_count": 300, "results": TIMED}, "2 of 300 records"),
        (
            {"exceededTransferLimit": True, "features": [{"attributes": row} for row in TIMED]},
            "is one page",
        ),
        ({"today": TIMED, "yesterday": TIMED}, "name one in outages.sheet"),
        ('[{"county": "Bay", "out": 1, "out": 2}]', "'out' twice"),
        ("[" * 100_000, "nests past the limit"),
        ('{"a":' * 40 + "1" + "}" * 40, "nests past the limit"),
        ('[{"out": ' + "9" * 5000 + "}]", "vast length"),
        ([{"time": TIME, "fips": "09110", "out": 1}], "planning regions.*--areas"),
        (
            [{"time": TIME, "county": "Capitol Planning Region", "state": "CT", "out": 1}],
            "planning regions",
        ),
    ],
    ids=range(10),
)
def test_what_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_limits_on_size(read, monkeypatch):
    for module, limit in ((document_sheets, "CELLS"), (documents, "CHARACTERS")):
        monkeypatch.setattr(module, f"MAX_DOCUMENT_{limit}", 9)
        with pytest.raises(InputError, match="past the limit"):
            read(TIMED)


def in_bay(out, customers):
    return [{"county": "Bay", "out": out, "customers": customers}]


def test_two_utilities_files_add_up_and_one_utilitys_do_not(read):
    files = {
        "gulf_20300913T1000Z.json": in_bay(500, 70_000),
        "coop_20300913T1007Z.json": in_bay(40, 20_000),
        "gulf_storm_20300913T1200Z.json": in_bay(900, 74_000),
        "mirror_20300913T1300Z.json": in_bay(800, 72_000),
        "gulf_20300913T1400Z.json": in_bay(700, 70_000),
    }
    reports = read(files, state="FL")
    assert reports.snapshots["customers_out"].tolist() == [540, 540, 940, 840]
    # The last has no sum, since the co-op has been silent too long, but is still evidence.
    assert sorted(reports.by_source.groupby("source")["customers_out"].agg(list)) == [
        [40],
        [500, 900, 800, 700],
    ]
    assert read(files, state="FL", hold_minutes=300).snapshots["customers_out"].iloc[-1] == 740
    whole = {"state.csv": "time,county,out,customers\n2030-09-13T10:00Z,Bay,600,118000\n"}
    assert read(files | whole, state="FL").snapshots["customers_out"].tolist() == [600]


def test_incidents_are_summed_and_end_when_they_are_no_longer_listed(read):
    def listed(*incidents):
        return [
            {"communitydescriptor": fips, "name": name, "metersaffected": n}
            for fips, name, n in incidents
        ]

    bay, gulf, coop = ("12005", "A", 10), ("12045", "A", 3), ("12005", "B", 100)
    files = {
        "odin_20300913T1000Z.json": listed(bay, bay, gulf, coop),
        "odin_20300913T1000Z copy.json": listed(bay, bay, gulf, coop),
        "odin_20300913T1100Z.json": listed(bay),
        "odin_20300913T1500Z.json": listed(bay),
    }
    counts = read(files).snapshots.groupby("county")["customers_out"].agg(list).to_dict()
    assert counts == {"12005": [120, 110, 10], "12045": [3, 0, 0]}


def test_a_bad_snapshot_among_many_is_named(read):
    files = {f"a_20300913T{hour}00Z.json": TIMED for hour in (10, 11)}
    files["a_20300913T1200Z.json"] = [row | {"time": "2030-09-13 12:00"} for row in TIMED]
    with pytest.raises(InputError, match=r"T1200Z\.json, line 2"):
        read(files)


@pytest.mark.long
@pytest.mark.parametrize("form", ["lines", "in states", "pandas, columns"])
@given(spoil=garbled())
def test_garbled_json_ends_in_snapshots_or_our_own_error(tmp_path, form, spoil):
    (tmp_path / "outages").write_bytes(spoil(as_text(FORMS[form])))
    try:
        snapshots = read_outages([tmp_path / "outages"], Settings().outages).snapshots
    except InputError as error:
        assert "outages" in str(error)
    else:
        assert snapshots["county"].str.startswith("12").all()


KEYS = st.sampled_from(
    ["county", "out", "time", "name", "states", "columns", "data", "0", "val", "total_count"]
)
VALUES = st.sampled_from([None, True, 3, 1e300, -1, "Bay", TIME, "", "\ud800"])


@pytest.mark.long
@given(
    st.recursive(
        VALUES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4)
    )
)
def test_any_json_ends_in_snapshots_or_our_own_error(read, document):
    try:
        snapshots = read([document, {"county": "Bay", "out": 1}], state="FL").snapshots
    except InputError as error:
        assert "outages" in str(error)
    else:
        assert set(snapshots["county"]) == {"12005"}
