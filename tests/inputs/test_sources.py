"""Whose each count is, and the zeros that lists leave unsaid."""

import json

import pytest

from galeline import InputError, Settings
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.shipped import shipped_utilities
from support import write

BAY, GULF, GULF_COAST = "12005", "12045", "7785"
OURS = shipped_utilities().query("utility == @GULF_COAST").set_index("county")["customers"]


@pytest.fixture
def read(tmp_path):
    def read(files):
        paths = [write(tmp_path / name, json.dumps(content)) for name, content in files.items()]
        return read_outages(paths, Settings().outages)

    return read


def listed(*incidents):
    return [
        {"communitydescriptor": fips, "name": name, "metersaffected": n}
        for fips, name, n in incidents
    ]


def at(hour, publisher="odin"):
    return f"{publisher}_20300913T{hour:02}00Z.json"


@pytest.mark.parametrize(
    "name", ["GULF COAST ELECTRIC COOP,7785", "7785", "Gulf Coast Electric", "GCEC"]
)
def test_a_known_utility_covers_its_own_customers(read, name):
    reports = read({at(10): listed((BAY, name, 900))})
    (row,) = reports.by_source.itertuples()
    assert (row.utility, row.coverage, row.customers) == (GULF_COAST, "estimate", OURS[BAY])
    assert reports.warnings == []


@pytest.mark.parametrize("name", ["A CO-OP,99999", "GEORGIA POWER CO,7140", "Florida"])
def test_any_other_is_a_lower_bound_and_says_so(read, name):
    reports = read({at(10): listed((BAY, name, 900))})
    assert reports.by_source["coverage"].tolist() == ["lower_bound"]
    assert "lower bounds" in reports.warnings[0]


def test_a_snapshot_that_names_no_utility_is_of_whole_counties(read):
    reports = read({at(10, "florida"): [{"fips": BAY, "out": 900}]})
    assert reports.by_source[["source", "coverage"]].to_numpy().tolist() == [["", "stated"]]


@pytest.mark.parametrize("publisher", ["gulf_coast", "ours"])
def test_a_utility_in_odin_and_in_its_own_feed_counts_once(read, publisher):
    own = [
        {"fips": fips, "out": 500, "customers": round(1.1 * n) + 500} for fips, n in OURS.items()
    ]
    files = {at(10, publisher): own} | {at(h): listed((BAY, "7785", 100 * h)) for h in (11, 15)}
    bay = read(files).by_source.query("county == @BAY")
    assert bay["customers_out"].tolist() == [500, 1500]
    assert bay[["source", "customers"]].nunique().tolist() == [1, 1]


def test_a_co_op_that_is_restored_holds_up_no_other(read):
    files = {at(hour): listed((GULF, "B", 5)) for hour in range(1, 23, 3)}
    files[at(0)] = listed((BAY, "7785", 9000))
    files |= {at(h, "power"): [{"fips": BAY, "out": h, "customers": 50_000}] for h in (0, 22)}
    reports = read(files)
    assert reports.set_aside.empty
    assert reports.snapshots.query("county == @BAY")["customers_out"].iloc[[0, -1]].tolist() == [
        9000,
        22,
    ]


@pytest.mark.parametrize("empty", [[], {"total_count": 0, "results": []}])
@pytest.mark.parametrize(
    "first", [listed((BAY, "7785", 4000)), [{"fips": BAY, "out": 4000, "served": 9000}]]
)
def test_an_empty_list_says_that_nobody_is_out(read, first, empty):
    files = {at(10): first, at(11): empty, at(10, "other"): [{"fips": GULF, "out": 7}]}
    counts = read(files).by_source.groupby("county")["customers_out"].agg(list).to_dict()
    assert counts == {BAY: [4000, 0], GULF: [7]}
    with pytest.raises(InputError, match="give the earlier snapshots"):
        read({at(11): empty})


def test_a_utility_counts_once_in_a_county_that_our_table_does_not_give_it(read):
    own = [{"fips": fips, "out": 500, "customers": 3000} for fips in [*OURS.index, "12073"]]
    leon = read({at(10, "gulf_coast"): own, at(11): listed(("12073", GULF_COAST, 450))}).by_source
    assert leon.query("county == '12073'")["customers_out"].tolist() == [500]
