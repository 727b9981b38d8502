"""One utility's counts, in each vendor's layout and each other shape in which they are published."""

import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from galeline import InputError, Settings
from galeline.inputs.inspection import inspect
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.tables import documents
from support import garbled, write

# Washington is a county of both states, and of thirty more.
PLACES = {
    "12005": ("Florida", "Bay", 30.2, -85.6),
    "12133": ("Florida", "Washington", 30.6, -85.65),
    "13303": ("Georgia", "Washington", 32.97, -82.8),
}
SERVED = 9000


def tree(counts, area):
    states = dict.fromkeys(state for state, *_ in PLACES.values())
    return [
        area(
            state,
            7,
            [
                area(name, counts[fips], [area("Leon", 1, [])])
                for fips, (its, name, *_) in PLACES.items()
                if its == state
            ],
        )
        for state in states
    ]


def kubra(counts):
    def area(name, out, inner):
        return {"name": name, "cust_a": {"val": out}, "cust_s": SERVED, "n_out": 2, "areas": inner}

    return {"file_data": {"areas": tree(counts, area)}}


def old_kubra(counts):
    def area(name, out, inner):
        return {"area_name": name, "custs_out": out, "total_custs": SERVED, "areas": inner}

    return {"file_data": {"curr_custs_aff": {"areas": [area("Company", 9, tree(counts, area))]}}}


def old_kubra_xml(counts):
    def area(name, out, inner):
        own = f"<area_name>{name}</area_name><custs_out>{out}</custs_out><total_custs>{SERVED}</total_custs>"
        return f"<area>{own}<areas>{''.join(inner)}</areas></area>"

    return f"<root><curr_custs_aff><areas>{''.join(tree(counts, area))}</areas></curr_custs_aff></root>"


def under_states(counts):
    def area(name, out, inner):
        return {"name": name, "out": out, "served": SERVED} | (
            {"list": inner} if name in ("Florida", "Georgia") else {}
        )

    return {"regions": tree(counts, area)}


def by_state(counts):
    found = {"FL": [], "GA": []}
    for fips, (_, name, *_) in PLACES.items():
        found["FL" if fips < "13" else "GA"].append({"county": name, "out": counts[fips]})
    return found


def plain_xml(counts):
    rows = "".join(
        f'<o:County State="{state}"><Name>{name}</Name><Note>A & B&nbsp;\x02</Note>'
        f"<CustomersOut>{counts[fips]:,}</CustomersOut></o:County>"
        for fips, (state, name, *_) in PLACES.items()
    )
    return f'<?xml version="1.0" encoding="utf-16"?><o:Counties xmlns:o="x">{rows}</o:Counties>'


def duke(counts):
    return {
        "data": [
            {
                "state": state[0] + {"F": "L", "G": "A"}[state[0]],
                "countyName": name,
                "customersServed": SERVED,
                "customersAffectedOverride": counts[fips] if name == "Bay" else None,
                "areaOfInterestSummary": {
                    "maxCustomersAffected": 5 if name == "Bay" else counts[fips] or None
                },
            }
            for fips, (state, name, *_) in PLACES.items()
        ]
    }


def halves(counts):
    for fips, (state, name, lat, lon) in PLACES.items():
        for number, out in enumerate((counts[fips] // 2, counts[fips] - counts[fips] // 2)):
            yield f"{fips}{number}", state, name, lat, lon, out


def incidents(counts):
    return [
        {"id": n, "state": s, "county": name, "affected": out}
        for n, s, name, _, _, out in halves(counts)
    ]


def milsoft_points(counts):
    ended = {"outageRecID": 1, "outagePoint": {"lat": 30.2, "lng": -85.6}, "customersOutNow": 5}
    return [ended | {"outageEndTime": "2031-09-10T01:00:00Z"}] + [
        {"outageRecID": n, "outagePoint": {"lat": lat, "lng": lon}, "customersOutNow": out}
        for n, _, _, lat, lon, out in halves(counts)
    ]


def arcgis_points(counts):
    project = Transformer.from_crs(4326, 3857).transform
    features = [
        {
            "attributes": {"OBJECTID": n, "NUM_OUT": out},
            "geometry": dict(zip("xy", project(lat, lon), strict=True)),
        }
        for n, _, _, lat, lon, out in halves(counts)
    ]
    lost = {"attributes": {"OBJECTID": 0, "NUM_OUT": 3}, "geometry": None}
    return {"spatialReference": {"wkid": 102100}, "features": [*features, lost]}


def towns(counts):
    rows = [
        f"{s},{name},T{n},{out},{SERVED // 2 + int(n[-1])}\n"
        for n, s, name, _, _, out in halves(counts)
    ]
    return "state,county,town,out,customers\nFlorida,Bay,Total,1,9001\n" + "".join(rows)


def wide(counts):
    row = ",".join(str(counts[fips]) for fips in PLACES)
    return f'Time (UTC),Bay County Fl,12133,"Washington, Georgia",Total\n2031-09-10 12:00,{row},1\n'


def short_codes(counts):
    return [{"state": s, "FIPS": fips[2:], "out": counts[fips]} for fips, (s, *_) in PLACES.items()]


def initials(counts):
    return [
        {"state": s[0], "county": name, "out": counts[fips]}
        for fips, (s, name, *_) in PLACES.items()
    ]


SHAPES = [kubra, old_kubra, old_kubra_xml, under_states, by_state, plain_xml, duke, incidents]
SHAPES += [milsoft_points, arcgis_points, towns, wide, short_codes, initials]
COUNTS = {"12005": 4001, "12133": 0, "13303": 1250}


@pytest.fixture
def saved(tmp_path):
    return lambda content: write(
        tmp_path / "map_20310910T1200Z",
        content if isinstance(content, str) else json.dumps(content),
    )


def read(path, **outages):
    return read_outages([path], Settings(outages=outages).outages)


def out_by_county(path, **outages):
    return read(path, **outages).snapshots.set_index("county")["customers_out"].to_dict()


@pytest.mark.parametrize("shape", SHAPES)
def test_one_map_in_every_shape(saved, shape):
    assert out_by_county(saved(shape(COUNTS))) == COUNTS


@pytest.mark.long
@settings(max_examples=40)
@given(st.sampled_from(SHAPES), st.lists(st.integers(0, 4000), min_size=3, max_size=3))
def test_any_counts_come_back_whatever_the_state_that_is_given(saved, shape, out):
    counts = dict(zip(PLACES, out, strict=True))
    assert out_by_county(saved(shape(counts)), state="AL") == counts


@pytest.mark.long
@settings(max_examples=150)
@given(st.sampled_from(SHAPES), garbled())
def test_a_garbled_map_ends_in_reports_or_our_own_error(tmp_path, shape, spoil):
    content = shape(COUNTS)
    path = tmp_path / "map_20310910T1200Z"
    path.write_bytes(spoil(content if isinstance(content, str) else json.dumps(content)))
    try:
        assert (read(path).by_source["customers_out"] >= 0).all()
    except InputError as error:
        assert "map_" in str(error)


ZIPS = [{"id": "32401", "name": "32401", "numberOut": 9, "customersOutNow": 9}]
OF_ONE_STATE = {
    "Kubra": {
        "file_data": [{"id": "x", "title": "BAY", "desc": [{"cust_a": "1,200", "cust_s": "9,000"}]}]
    },
    "NISC": {
        "lastUpdate": 1946808000000,
        "outages": [{"id": "1", "nbrOut": 7}],
        "regionDataSets": [
            {"id": "a", "regions": ZIPS},
            {"id": "b", "regions": [{"id": "Bay", "numberOut": 1200, "numberServed": 9000}]},
        ],
    },
    "Milsoft": [
        {"name": "Zip", "boundaries": ZIPS},
        {
            "name": "Areas",
            "boundaries": [
                {
                    "name": "Bay",
                    "customersAffected": 8000,
                    "customersOutNow": 1200,
                    "customersServed": 9000,
                }
            ],
        },
    ],
}


@pytest.mark.parametrize("vendor", OF_ONE_STATE)
def test_the_list_of_counties_is_found_among_the_others(saved, vendor):
    facts = inspect(saved(OF_ONE_STATE[vendor]), Settings(outages={"state": "FL"}))
    assert (facts["layout"], facts["times"][0], facts["warnings"]) == (
        vendor,
        "2031-09-10T12:00Z",
        [],
    )
    assert facts["worst_county"] == "Bay (12005), 1,200 out of 9,000"


def test_a_county_in_two_regions_is_added_up_and_named_columns_still_work(saved):
    regions = [
        {
            "key": "region",
            "name": name,
            "areas": [{"key": "county", "name": "Bay", "cust_a": out, "cust_s": served}],
        }
        for name, out, served in (("East", 10, 500), ("West", 30, 700))
    ]
    path = saved({"file_data": {"areas": regions}})
    for columns in ({}, {"customers_out": "cust_a", "customers": "cust_s"}):
        rows = read(path, state="FL", columns=columns).snapshots
        assert rows[["customers_out", "customers"]].to_numpy().tolist() == [[40, 1200]]


@pytest.mark.parametrize(
    ("rows", "right"),
    [
        ("0,A,300,4000 1,B,10,200 2,A,320,4000 3,B,0,200", [300, 310, 330, 320]),
        ("0,A,300,4000 0,B,10,200 1,A,320,4000", [310, 320]),
        ("0,A,300,4200 0,B,10,4200 0,B,10,4200", [310]),
        ("0,A,300,4000 1,B,10,100 2,C,5,100", [300, 310, 315]),
        ("0,A,300,4000 0,B,10,200 0,,310,4200", [310]),
    ],
    ids=[
        "changes",
        "only those out",
        "the county's customers",
        "two of a size",
        "an unnamed total",
    ],
)
def test_towns_add_up(saved, rows, right):
    lines = "".join(f"12005,2031-09-10T0{row[0]}:00Z{row[1:]}\n" for row in rows.split())
    found = read(saved(f"fips,time,city,out,customers\n{lines}")).snapshots
    assert (found["customers_out"].tolist(), set(found["customers"])) == (right, {4200})


def test_a_blank_in_a_countys_column_is_a_gap_and_a_fault_has_its_own_line(saved):
    text = ",Bay,Jefferson Co\n2031-09-10 12:00,10,\n2031-09-10 13:00,20,x\n2031-09-10 14:00,30,4\n"
    reports = read(saved(text), state="FL", timezone="UTC")
    assert reports.snapshots.groupby("county")["customers_out"].agg(list).to_dict() == {
        "12005": [10, 20, 30],
        "12065": [4],
    }
    assert reports.set_aside["line"].tolist() == [3]
    with pytest.raises(InputError, match=r"line 2: .* no time zone"):
        read(saved(text), state="FL")


def test_an_id_that_counts_the_rows_of_a_series_adds_nothing_up(saved):
    rows = "".join(f"{n},2031-09-10T12:00Z,12005,70\n" for n in range(2))
    assert out_by_county(saved(f"id,time,fips,out\n{rows}")) == {"12005": 70}


def test_a_maps_incidents_are_one_snapshot_whenever_each_began(saved):
    rows = [
        {"outage_id": n, "time": f"2031-09-10T0{n}:00Z", "fips": 12005, "out": 5} for n in (1, 2)
    ]
    assert out_by_county(saved(rows)) == {"12005": 10}


def test_an_empty_layer_says_that_all_are_restored(tmp_path):
    layers = {"a_20310910T1200Z": arcgis_points(COUNTS), "a_20310910T1300Z": {"features": []}}
    paths = [write(tmp_path / name, json.dumps(each)) for name, each in layers.items()]
    rows = read_outages(paths, Settings().outages).snapshots
    assert (
        rows["customers_out"][rows["time"] == pd.Timestamp("2031-09-10T13:00Z")].tolist() == [0] * 3
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY n "900">]><a><out>&n;</out></a>', "declares an XML entity"),
        ("<a>" * 40 + "</a>" * 40, "limit of 32 levels"),
        ("<a>" + "<b/>" * 60 + "</a>", "limit of 50 XML elements"),
        (plain_xml(COUNTS)[:-9], "broken or cut XML"),
        ({"value": incidents(COUNTS), "@odata.nextLink": "more"}, "is one page"),
        ({"properties": {"exceededTransferLimit": True}, "features": []}, "is one page"),
        ({"regionDataSets": [{"id": "Zip", "regions": ZIPS}]}, "NISC.*'Zip'.*report by county"),
        ({"summaryFileData": {"totals": []}}, "Kubra's summary"),
        ({"error": {"code": 400}}, "message of error"),
        ({"activeStorms": [{"latitude": 1, "longitude": 2, "intensity": 3}]}, "holds no forecast"),
        ("Hurricane A Advisory Number 7A\nNWS National Hurricane Center\n", "public advisory"),
        ("<!DOCTYPE html><html><body></body></html>", "web page"),
        ("%PDF-1.7", "is a PDF"),
        (
            "outage_id,time,fips,out\n1,2031-09-10T01:00Z,12005,3\n2,2031-09-10T02:00Z,12005,4\n",
            "a log",
        ),
        ("County,Dark\nBay,3\n", "seems to be a table of outages.*none is the customers_out"),
    ],
    ids=range(15),
)
def test_a_refusal_says_what_the_file_is_and_what_it_lacks(saved, monkeypatch, content, message):
    monkeypatch.setattr(documents, "MAX_XML_ELEMENTS", 50)
    with pytest.raises(InputError, match=message):
        inspect(saved(content), Settings())


def test_a_stray_byte_spoils_only_its_own_value(tmp_path):
    rows = "".join(f"Doña Ana,NM,2031-09-10T{hour:02}:00Z,1{hour:02}\n" for hour in range(12))
    content = (
        f"county,state,time,out\n{rows}".encode()
        .replace(b"103", b"1\x003")
        .replace(b"105", b"1\xff5")
    )
    (path := tmp_path / "a.csv").write_bytes(content)
    reports = read(path)
    assert (len(reports.snapshots), reports.set_aside["line"].tolist()) == (10, [5, 7])
