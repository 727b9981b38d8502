"""One outage table in each form, long files, and tables by county."""

import gzip
import io
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given

from galeline import InputError, Settings
from galeline.inputs import containers
from galeline.inputs.outages.reports import read_outages, survey_outages
from galeline.inputs.outages.scope import Scope, rows_within
from galeline.inputs.places.county_tables import read_customers, read_line_lengths_km
from galeline.inputs.places.line_density import line_density
from galeline.inputs.shipped import shipped_counties
from galeline.inputs.tables import files
from galeline.model.grid import Grid
from support import garbled, write

CUSTOMERS = pd.Series({"01001": 20_000, "12027": 16_000, "12109": 125_000, "22071": 200_000})
OUT = [19_640, 2, 1250, 0]
TABLE = pd.DataFrame(
    {
        "time": pd.Timestamp("2030-09-13 21:30"),
        "fips": CUSTOMERS.index,
        "customers_out": OUT,
        "customers": CUSTOMERS.to_numpy(),
    }
)
CLEAN = TABLE.to_csv(index=False)
NAMED = TABLE.drop(columns="fips").assign(
    county=["Autauga", "De Soto", "ST JOHNS", "Orleans Parish"], state=["AL", "Florida", "fl", "LA"]
)
SHARES = TABLE.assign(customers_out=TABLE["customers_out"] / TABLE["customers"])
UTILITIES = pd.concat(
    [
        TABLE.assign(utility="Co-op", customers_out=[640, 1, 250, 0], customers=1000),
        TABLE.assign(
            utility="Power", customers_out=[19_000, 1, 1000, 0], customers=TABLE["customers"] - 1000
        ),
    ]
)
EAGLE_I = (
    TABLE.assign(fips=TABLE["fips"].astype(int), county="x", state="y")
    .drop(columns="customers")
    .rename(columns={"fips": "fips_code", "customers_out": "sum", "time": "run_start_time"})
)


def workbook(table, percent_column=None, sheets=1):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the storm"])
    for _ in range(sheets):
        sheet = book.create_sheet()
        for row in [["Outages"], [], list(table), *table.to_numpy().tolist(), [None, "Total", 1]]:
            sheet.append(row)
        for cell in sheet[percent_column] if percent_column else []:
            cell.number_format = "0.0%"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def csv(table, **options):
    return table.to_csv(index=False, **options)


FORMS = {
    "csv": CLEAN,
    "tsv, utf-16": csv(TABLE, sep="\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "excel": workbook(TABLE.assign(fips=TABLE["fips"].astype(int))),
    "excel, percent cells": workbook(SHARES, "C"),
    "parquet": TABLE.astype({"fips": float}).to_parquet(),
    "parquet, zoned": TABLE.assign(
        time=TABLE["time"].dt.tz_localize("UTC").dt.tz_convert("US/Central")
    ).to_parquet(),
    "names": csv(NAMED),
    "names with states": csv(
        NAMED.assign(county=NAMED["county"] + ", " + NAMED["state"]).drop(columns="state")
    ),
    "code page": (
        "Pannes d'été\n" + csv(NAMED.replace("ST JOHNS", "Saint Johns County"), sep=";")
    ).encode("cp1252"),
    "grouped": CLEAN.replace("19640", '"19,640"').replace("01001", '="01001"'),
    "less than": CLEAN.replace(",2,", ",Less than 5,"),
    "total rows": CLEAN + ",,,\n,Grand Total,20892,361000\n",
    "percent signs": csv(SHARES.assign(customers_out=SHARES["customers_out"].map("{:.4%}".format))),
    "decimal commas": csv(
        SHARES.assign(customers_out=100 * SHARES["customers_out"]).rename(
            columns={"customers_out": "% Out"}
        ),
        sep=";",
        decimal=",",
    ),
    "fractions": csv(
        SHARES.rename(columns={"customers_out": "fraction_out"}).drop(columns="customers")
    ),
    "counts and percentages": csv(
        TABLE.assign(customers=100 * SHARES["customers_out"]).rename(
            columns={"customers": "Percent Out"}
        )
    ),
    "utilities": csv(UTILITIES.replace("Power", "Total Energy")),
    "faults counted too": csv(
        TABLE.assign(outages=7).rename(columns={"customers_out": "Customers Affected"})
    ),
    "utilities, repeats and totals": csv(
        pd.concat([UTILITIES, UTILITIES[:2], TABLE.assign(utility="Total")])
    ),
    "utilities with no totals": csv(UTILITIES.drop(columns="customers")),
    "zone in the header": CLEAN.replace("time", "As Of (EDT)").replace("21:30", "17:30"),
    "eagle-i": csv(EAGLE_I),
}


@pytest.fixture
def read(tmp_path):
    def read(content, keep=None, **outages):
        (tmp_path / "outages").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        settings = Settings(outages={"timezone": "UTC"} | outages).outages
        return read_outages([tmp_path / "outages"], settings, Scope(customers=CUSTOMERS, keep=keep))

    return read


@pytest.mark.parametrize("form", FORMS)
def test_one_table_in_every_form(read, form):
    expected = TABLE.assign(time=TABLE["time"].dt.tz_localize("UTC"), simulated=False)
    assert read(FORMS[form]).snapshots.to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (csv(SHARES.rename(columns={"customers_out": "pct_out"})), "shares", "fraction"),
        (workbook(TABLE, sheets=2), "sheet", "Sheet2"),
        (csv(TABLE.drop(columns="time")), "report_time", "13 Sep 2030 5:30 pm EDT"),
    ],
    ids=range(3),
)
def test_the_message_names_the_option_that_settles_it(read, content, option, value):
    with pytest.raises(InputError, match=f"outages.{option}"):
        read(content)
    assert read(content, **{option: value}).snapshots.equals(read(CLEAN).snapshots)


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_repeats_in_november(read, order):
    clocks = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    rows = [f"2030-11-03 {clock},12005,{n},100\n" for n, clock in enumerate(clocks)]
    rows += ["2030-11-03 01:30,12073,1,100\n"]
    reports = read(
        "time,fips,out,customers\n" + "".join(rows[::order]), timezone="America/New_York"
    )
    assert reports.snapshots["time"].tolist() == list(
        pd.date_range("2030-11-03 04:30Z", periods=6, freq="30min")
    )
    assert reports.snapshots["customers_out"].tolist() == list(range(6))
    assert ["12073" in text for text in reports.set_aside["text"]] == [True]


def test_a_county_is_not_summed_short_of_a_utility(read):
    reports = read(FORMS["utilities with no totals"].replace("19000", "many"))
    assert ("01001" in set(reports.snapshots["county"]), len(reports.set_aside)) == (False, 1)
    assert reports.by_source.query("county == '01001'")["coverage"].tolist() == ["lower_bound"]


def test_a_missing_row_is_a_gap_unless_told(read):
    text = csv(pd.concat([EAGLE_I, EAGLE_I[:1].assign(run_start_time="2030-09-13 21:45")]))
    assert len(read(text).snapshots) == 5
    assert read(text, missing_rows="zero").snapshots["customers_out"].tolist() == [
        *OUT,
        19_640,
        0,
        0,
        0,
    ]


@pytest.mark.parametrize("kind", ["csv", "gzip", "utf-16", "parquet"])
def test_a_long_file_is_filtered_as_it_is_read(read, monkeypatch, tmp_path, kind):
    monkeypatch.setattr(files, "LONG_TEXT_BYTES", 1000)
    monkeypatch.setattr(files, "LONG_ROWS", 100)
    days = pd.date_range("2030-01-01 21:30", periods=365)
    year = pd.concat(EAGLE_I.assign(run_start_time=day, county="Doña Ana") for day in days)
    text = csv(year) + "\n12027,many,2030-09-13 22:30:00,x,y\n".replace(
        "many,2030-09-13 22:30:00", "2030-09-13 22:30:00,many"
    ).replace("12027,2030-09-13 22:30:00", "2030-09-13 22:30:00,12027")
    content = {
        "csv": text.encode("cp1252"),
        "gzip": gzip.compress(text.encode()),
        "utf-16": text.encode("utf-16"),
    }
    reports = read(
        content.get(kind) or year.to_parquet(),
        rows_within(datetime(2030, 9, 13), datetime(2030, 9, 14), {"01001", "12027"}),
    )
    assert reports.snapshots["customers_out"].tolist() == OUT[:2]
    assert reports.set_aside["line"].tolist() == ([] if kind == "parquet" else [len(year) + 3])
    assert any(f"{len(year) - 2:,} rows" in warning for warning in reports.warnings)
    survey = survey_outages(
        files.UserFile(tmp_path / "outages"), Settings().outages, None
    ).snapshots
    assert (survey["time"].nunique(), survey["county"].nunique()) == (365, 4)


def test_a_file_that_unpacks_without_end_is_refused(read, monkeypatch):
    monkeypatch.setattr(containers, "MAX_WHOLE_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="past the limit"):
        read(gzip.compress(CLEAN.encode() + b"\n" * 2**23))


@pytest.mark.long
@pytest.mark.parametrize(
    "form",
    [
        "names",
        "gzip",
        "excel",
        "parquet",
        "decimal commas",
        "utilities",
        "counts and percentages",
        "eagle-i",
    ],
)
@given(spoil=garbled())
def test_garbled_tables_end_in_snapshots_or_our_own_error(read, form, spoil):
    try:
        snapshots = read(spoil(FORMS[form])).snapshots
    except InputError as error:
        assert "outages" in str(error)
    else:
        assert snapshots["county"].isin(shipped_counties().index).all()


def test_customers_of_utilities_are_summed_and_repeats_are_not(tmp_path):
    rows = (
        "FIPS,Provider,Customers\n1001.0,A,10\n1001,B,5\n1001,B,5\n1001,Total,15\nGrand Total,,15\n"
    )
    table = str(write(tmp_path / "customers.csv", rows))
    assert read_customers(table)[0].to_dict() == {"01001": 15}
    write(tmp_path / "customers.csv", "fips,customers\n1001,10\n1001,5\n")
    with pytest.raises(InputError, match="line 3: gives county 01001 twice"):
        read_customers(table)


@pytest.mark.parametrize(
    "text",
    [
        "fips,length_km\n12077,2200.5\n",
        "fips;Length (m)\n12077;2.200.500\n",
        "fips;km\n12077;2.200,5\n",
        f"fips,line miles\n12077,{2200.5 / 1.609344}\n",
    ],
)
def test_line_lengths_become_a_density(tmp_path, text):
    settings = Settings(lines={"length_table": str(write(tmp_path / "lines.csv", text))})
    density, warnings = line_density(
        settings.lines,
        Grid(np.array([30.2, 30.21]), np.array([-84.9, -84.89])),
        settings.counties,
        settings.outages,
    )
    # Liberty County has 2,184 km2, by the Census Bureau.
    assert (density == pytest.approx(2200.5 / 2184, rel=0.01), warnings) == (True, [])


def test_a_length_that_reads_two_ways_is_refused(tmp_path):
    with pytest.raises(InputError, match="without grouping"):
        read_line_lengths_km(str(write(tmp_path / "lines.csv", 'fips,km\n12077,"2,200"\n')))
