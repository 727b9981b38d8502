"""Utilities by name, and a utility's own table."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from galeline import InputError
from galeline.inputs.places.territory import territory_of
from galeline.inputs.places.utilities import find_utility, utility_list
from galeline.schemas.settings import OutageSettings, WatchSettings
from support import garbled, write

TABLE = "county,district,customers\nBay,Coast,5000\nBay,Inland,1000\nGulf,coast,4000\nWashington,,9000\n"


def territory(**watch):
    return territory_of(WatchSettings(**watch), None, OutageSettings())


def own_table(tmp_path, text, utilities=("Gulf Coast Electric Cooperative",)):
    return territory(utilities=utilities, territory=str(write(tmp_path / "ours.csv", text)))


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("Georgia Power", "7140"),
        (" georgia power company ", "7140"),
        ("07140", "7140"),
        ("Florida Power and Light", "6452"),
        ("Duke Energy Florida", "6455"),
        ("Jackson EMC", "9601"),
        ("Santee Cooper", "17543"),
        ("CenterPoint Energy", "8901"),
    ],
)
def test_a_whole_name_in_any_usual_spelling(name, number):
    assert find_utility(name) == number


@pytest.mark.parametrize(
    ("name", "candidate"),
    [
        ("Georgia Pwer", r"Georgia Power Co \(7140; GA\)"),
        ("Duke", "Duke Energy Carolinas.*Duke Energy Florida"),
        ("FPL", "Florida Power & Light"),
        ("Jackson Electric Coop", r"\(TX\).*\(WI\)"),
        ("Gulf Power", "no longer in EIA's list; its counties are served by Florida Power & Light"),
        ("Zzyzx", "galeline utilities"),
        ("Co", "galeline utilities"),
    ],
)
def test_a_near_miss_lists_the_candidates(name, candidate):
    with pytest.raises(InputError, match=candidate):
        find_utility(name)


@given(st.integers(0, 2000))
def test_no_listed_name_is_taken_for_another_utility(row):
    number, name = list(utility_list()["name"].items())[row]
    if (utility_list()["name"] == name).sum() == 1:
        assert find_utility(name) == number


def test_the_search(command):
    def found(*arguments):
        return [each["name"] for each in json.loads(command("utilities", *arguments, "--json")[1])]

    assert found("--state", "Georgia")[0] == "Georgia Power Co"
    assert found("duke", "--state", "FL") == ["Duke Energy Florida, LLC"]
    assert found("--county", "Leon", "--state", "FL")[0] == "City of Tallahassee - (FL)"
    assert "7140" in command("utilities", "georgia", "power")[1]
    assert [command("utilities", *each)[0] for each in (["zzyzx"], ["--county", "Bya, FL"])] == [
        2,
        2,
    ]


def test_georgia_power_has_its_own_customers_and_places_narrow_them():
    whole = territory(utilities="Georgia Power")
    assert (whole.name, whole.counties.size) == ("Georgia Power Co", 156)
    assert 2.6e6 < whole.rows["customers"].sum() < 2.9e6
    assert {code[:2] for code in territory(utilities=3046, states="SC").counties} == {"45"}
    with pytest.raises(InputError, match="has no customers in the places"):
        territory(utilities=7140, states="TX")


def test_a_table_of_ones_own(tmp_path):
    ours = own_table(tmp_path, TABLE + "Total,,19000\n")
    assert ours.rows[["county", "district", "customers"]].to_numpy().tolist() == [
        ["12005", "Coast", 5000],
        ["12005", "Inland", 1000],
        ["12045", "Coast", 4000],
        ["12133", "No district", 9000],
    ]
    assert (ours.kind, ours.warnings) == ("own_table", [])
    assert (
        "very many customers in Gulf County, FL"
        in own_table(tmp_path, TABLE.replace("4000", "25000")).warnings[0]
    )
    several = "fips,utility,customers\n37183,3046,400000\n37119,Duke Energy Carolinas,500000\n"
    assert own_table(tmp_path, several, [3046, 5416]).rows["utility"].tolist() == ["5416", "3046"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Gulf,", "Golf,", "line 4: 'Golf' is no county of FL"),
        ("4000", "400000", r"more customers than there can be in Gulf County, FL \(400,000, where"),
        ("4000", "", "line 4: it has no customers"),
        ("4000", "lots", "line 4: expected a count"),
        ("Inland", "Coast", "line 3: gives Bay County, FL twice"),
        ("customers", "poles", "none is called customers"),
    ],
)
def test_a_table_that_cannot_be_right_says_where(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        own_table(tmp_path, TABLE.replace(old, new))


@given(spoil=garbled())
def test_a_spoilt_table_ends_in_customers_or_our_own_error(tmp_path, spoil):
    (tmp_path / "ours.csv").write_bytes(spoil(TABLE))
    try:
        ours = territory(utilities=7785, territory=str(tmp_path / "ours.csv"))
    except InputError as error:
        assert "ours.csv" in str(error)
    else:
        assert (ours.rows["customers"] > 0).all()
