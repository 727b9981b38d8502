import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from galeline import InputError, Settings
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.tables.numbers import parse_counts
from support import PANHANDLE_COUNTIES, write

HEADER = "time,county,customers_out,customers\n"
CLEAN = HEADER + "2030-09-13 17:30,Bay,1234,110000\n2030-09-13 17:30,St. Johns,0,130000\n"
FLORIDA = {"state": "FL", "timezone": "America/New_York"}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **outages):
        path = write(tmp_path / "outages.csv", text, encoding)
        return read_outages([path], Settings(outages=FLORIDA | outages).outages)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Outage report\n\n" + CLEAN.replace("\n", ",,\r\n") + ",,,\n",
        CLEAN.replace(",", ";").replace("1234", "1.234").replace("110000", "110.000"),
        CLEAN.replace(",", "\t").replace("1234", "1,234").replace("110000", "110 000"),
        CLEAN.replace("customers\n", "customers,\n").replace("000\n", "000,unnamed\n"),
        CLEAN.replace("1234", '"1,234"').replace(",0,", ",0.0,"),
        CLEAN.replace(HEADER, "Report Time, County Name, Customers Out, Customers Served\n"),
        CLEAN.replace("2030-09-13 17:30", "9/13/2030 5:30 PM"),
        CLEAN.replace("2030-09-13 17:30", "13.09.30 17:30"),
        CLEAN.replace("2030-09-13 17:30", "13 Sep 2030 16:30 CDT"),
        CLEAN.replace("2030-09-13 17:30", "2030-09-13T21:30:00Z"),
        CLEAN.replace("17:30", "16:30 UTC-5"),
        CLEAN.replace("time", "time_utc").replace("17:30", "21:30"),
        CLEAN.replace("time", "date,time").replace("13 17", "13,17"),
        CLEAN.replace("county", "FIPS").replace("Bay", "12.005").replace("St. Johns", "1.2109E4"),
        CLEAN.replace("St. Johns", "Saint Johns County").replace("Bay", " BAY "),
        CLEAN.replace("county", "FIPS").replace("Bay", "12005.0").replace("St. Johns", "12109"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_same_reports_in_many_forms(read, text, encoding):
    reports = read(text, encoding)
    time = pd.Timestamp("2030-09-13 21:30Z")
    assert reports.snapshots.to_numpy().tolist() == [
        [time, "12005", 1234, 110_000, False],
        [time, "12109", 0, 130_000, False],
    ]
    assert reports.warnings == []


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "1,234,567", "12", "1,234.00"], [1234, 1_234_567, 12, 1234]),
        (["12.000", "0.000"], [12, 0]),
        (["1.5", "-3", "", "n/a", "1,23", "12%"], [-1] * 6),
    ],
)
def test_counts(cells, numbers):
    assert parse_counts(pd.Series(cells, dtype=str)).fillna(-1).tolist() == numbers


@pytest.mark.parametrize(
    ("text", "outages", "message"),
    [
        (CLEAN, {"timezone": None}, "line 2: .* has no time zone; give --timezone"),
        (CLEAN, {"state": None}, "line 2: 'Bay' has no state .* give --state"),
        (CLEAN, {"state": "Narnia"}, "--state 'Narnia' is no US state"),
        (CLEAN, {"state": "TX"}, "most names are no counties of TX"),
        (CLEAN.replace("2030-09-13", "09/10/2030"), {}, "line 2: .* give --date-order"),
        (
            CLEAN.replace("2030-09-13", "09/13/2030"),
            {"date_order": "day_first"},
            "is not day_first",
        ),
        (CLEAN.replace("customers_out", "dark"), {}, "name it in outages.columns.customers_out"),
        (CLEAN.replace(" 17:30", ""), {}, "no row can be used; line 2: the date or the time"),
        (HEADER, {}, "no rows"),
    ],
)
def test_what_the_file_leaves_open_is_asked_for(read, text, outages, message):
    with pytest.raises(InputError, match=message):
        read(text, **outages)


def test_settings_settle_dates_and_columns(read):
    text = CLEAN.replace("2030-09-13", "09/10/2030").replace("customers_out", "Dark")
    reports = read(text, date_order="day_first", columns={"customers_out": "dark"})
    assert reports.snapshots["time"].dt.month.tolist() == [10, 10]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2030-09-13 17:30,Leon,few,100", "not a count"),
        ("2030-09-13 17:30,Leon,0,0", "not a count above 0"),
        ("2030-09-13 17:30,Leon,150,100", "more customers are out"),
        ("2030-09-13 17:30,Leon,1,234,100000", "more cells"),
        ("2030-09-13 17:30,Bay,1234,110000", "repeats"),
        ("2030-09-13 17:30,Total,1,100", "a total of others"),
        ("2030-09-13 17:30,ST.,1,100", "St. Johns County or St. Lucie County"),
        ("2030-11-03 01:30,Leon,1,100", "clocks change"),
        ("2030-09-13 17:30 XYZ,Leon,1,100", "cannot be read"),
    ],
)
def test_a_bad_row_is_saved_with_its_reason(read, row, reason):
    reports = read(f"{CLEAN}{row}\n")
    assert len(reports.snapshots) == 2
    ((_, line, saved_reason, text),) = reports.set_aside.to_numpy()
    assert (line, text) == (4, row)
    assert reason in saved_reason
    assert reason in reports.warnings[0]


def test_rows_that_disagree_are_both_set_aside(read):
    reports = read(CLEAN + "2030-09-13 17:30,Bay County,99,110000")
    assert reports.set_aside["line"].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("state", "names", "codes"),
    [
        ("FL", ["PALM", "De Soto", "MIAMI DADE"], ["12027", "12086", "12099"]),
        ("LA", ["Jefferson", "Jefferson Davis Parish"], ["22051", "22053"]),
        ("LA", ["JEFFERSON", "POINTE"], ["22077"]),
        ("Virginia", ["Richmond", "Richmond city", "James City"], ["51095", "51760"]),
        ("PR", ["Mayagüez", "Anasco"], ["72011", "72097"]),
    ],
)
def test_names_are_matched_only_when_they_leave_no_doubt(read, state, names, codes):
    text = HEADER + "".join(f"2030-09-13 17:30,{name},1,100\n" for name in names)
    assert read(text, "cp1252", state=state).snapshots["county"].tolist() == codes


def test_a_scrambled_report_is_set_aside_but_one_recounted_county_is_not(read):
    usual = [10_000 * 2**power for power in range(8)]
    totals = {1: usual, 2: usual[1:] + usual[:1], 3: [4_000, *usual[1:]], 4: usual}
    rows = [
        f"2030-09-13 0{hour}:00,{fips},5,{total}\n"
        for hour in totals
        for fips, total in zip(PANHANDLE_COUNTIES, totals[hour], strict=True)
    ]
    reports = read(HEADER + "".join(rows), timezone="UTC")
    assert reports.snapshots.groupby(reports.snapshots["time"].dt.hour).size().to_dict() == {
        1: 8,
        3: 8,
        4: 8,
    }
    assert "scrambled outage reports of 2030-09-13 02:00" in reports.warnings[0]


@pytest.mark.long
@given(st.integers(0, len(CLEAN)), st.integers(0, 20), st.text('019 ,;./-:"\nZ+e', max_size=5))
def test_a_garbled_table_ends_in_snapshots_or_our_own_error(read, at, cut, insert):
    try:
        reports = read(CLEAN[:at] + insert + CLEAN[at + cut :])
    except InputError as error:
        assert "outages.csv" in str(error)
    else:
        assert set(reports.snapshots["county"]) <= {"12005", "12109"}


def test_a_count_above_our_estimate_raises_it(tmp_path):
    rows = "time,fips,customers_out\n2030-09-01T12:00Z,12005,115667\n2030-09-02T12:00Z,12005,9\n"
    reports = read_outages([write(tmp_path / "no totals.csv", rows)], Settings().outages)
    assert reports.snapshots[["customers_out", "customers"]].to_numpy().tolist() == [
        [115_667, 115_667],
        [9, 115_667],
    ]
