"""The stand-ins in ../shared/cases, and real outage maps as they are served."""

import numpy as np
import pandas as pd
import pytest

import galeline
from galeline.inputs.inspection import inspect
from galeline.inputs.outages.reports import read_outages
from galeline.inputs.places.areas import areas_for
from galeline.model.areas import estimated_customers

FLORIDA = {"state": "FL", "timezone": "America/New_York", "date_order": "month_first"}
SETTINGS = {
    "adeck_em.dat": {"forecast": {"aid": "ECMWF"}},
    "adeck_only_gefs.dat": {"forecast": {"aid": "GEFS,ECMWF"}},
    "feed_two_storms_one_wrapped.xml": {"forecast": {"storm": "testa"}},
    "outages_regions_named_as_municipios.csv": {"outages": {"state": "PR", "timezone": "UTC"}},
    "tracks_lon_past_360.nc": {"forecast": {"init": "2031-09-09T00"}},
    "weatherlab_id_with_suffix.csv": {"forecast": {"storm": "AL962031"}},
}
RIGHT = {
    "adeck_em.dat": {"members": 5},
    "adeck_only_gefs.dat": {"warnings": "ECMWF has no row"},
    "adeck_short_row_of_other_aid.dat": {"fixes": 3, "highest_wind_kt": 90, "warnings": "Line 4"},
    "adv_lon_under_one_degree.txt": {"lon": "'-0.5'", "lat": "'51.5'"},
    "adv_nws_api.json": {"storm": "AL052031", "highest_wind_kt": 90},
    "adv_sp.txt": {"name": "Twenty-One-E"},
    "adv_then_wrapped_correction.txt": {"highest_wind_kt": 120},
    "adv_title_wrapped.txt": {"name": "Testa"},
    "adv_two_digit_year_id.txt": {"storm": "AL052001"},
    "bdeck_fort22_hours_in_tau.dat": {"times": "2031-09-09T18:00Z"},
    "bdeck_fort22_quarter_hours.dat": {"fixes": 3, "times": "T00:30Z"},
    "bdeck_regenerated.dat": {"warnings": "is calm during it"},
    "bdeck_southern_season.dat": {"storm": "SH052031"},
    "customers_cut_in_last_number.csv": {"counties": 2, "warnings": "all of Leon"},
    "customers_one_utility_blank.csv": {"counties": 5, "warnings": "all of Bay"},
    "eaglei_2024_out_above_total.csv": {"most_customers_out": 195_000, "warnings": "only 24"},
    "eaglei_puerto_rico.csv": {"most_customers_out": 900},
    "feed_two_storms_one_wrapped.xml": {"storm": "AL052031", "storms": "AL042031"},
    "grid_10m_beside_850hpa.nc": {"highest_wind_of_first_member_kt": 58, "left_out": "'u', 'v'"},
    "grid_steps_widen_after_144h.nc": {"steps": 53, "warnings": "interpolated"},
    "ibtracs_usa_wind_ends_early.csv": {"fixes": 4, "highest_wind_kt": 85},
    "outage_cut_in_last_number.csv": {"rows_set_aside": 1, "warnings": "may be cut"},
    "outage_date_serial.xlsx": {"times": "2018-10-11T13:00Z"},
    "outages_affected_beside_out.csv": {"most_customers_out": 1000, "left_out": "Affected"},
    "outages_odin_headers.csv": {"worst_county": "Lee (12071), 500 out"},
    "outages_pous_header.csv": {"worst_county": "100,000 out of 200,000"},
    "outages_regions_named_as_municipios.csv": {"warnings": "far above"},
    "track_datetime_utc.csv": {"fixes": 2, "highest_wind_kt": 97},
    "track_two_digit_year.csv": {"init": "1992-08-24", "warnings": "taken for 1992"},
    "track_year_month_day_hour.csv": {"fixes": 2, "highest_wind_kt": 90},
    "tracks_lon_past_360.nc": {"lon": "'1.5'"},
    "weatherlab_id_with_suffix.csv": {"fixes": 2},
}


# Those of the folder 05aa889, by the start of each name, with the state or zone that each is given.
PUBLISHED = {
    "adv_dissipated": ({}, {"fixes": 4, "highest_wind_kt": 80}),
    "feed_nul": ({}, {"storm": "AL052031", "highest_wind_kt": 80}),
    **{
        f"grid_{name}": ({}, {"highest_wind_of_first_member_kt": 97, "init": "2031-09-10T00:00Z"})
        for name in ("nomads", "wgrib2", "thredds")
    },
    "areas.kml": ({}, {"areas": 1}),
    "areas_esri": ({}, {"areas": 1}),
    "areas_id": ({}, {"areas": 2}),
    **{
        f"areas_{name}": ({}, {"areas": 2, "warnings": "feature"})
        for name in ("null", "unclosed", "collection")
    },
    "time_last": ({"timezone": "America/Chicago"}, {"times": "2031-09-10T12:00Z"}),
    "num_customers": ({"state": "GA"}, {"worst_county": "500 out of 25,000"}),
    "outages_city": ({"timezone": "UTC"}, {"worst_county": "32,150 out of 42,000"}),
}
LAST_COUNTS = {
    "coop_affected": ("FL", {"12005": 1200, "12045": 0}),
    "kubra_two": ("VA", {"37131": 4000, "37187": 3000, "51181": 200, "51199": 300}),
    "kubra_one": ("FL", {"12005": 4000, "12045": 300}),
    "kubra_legacy": ("FL", {"12005": 4000, "12045": 300}),
    "incidents": ("FL", {"12005": 2, "12045": 520, "12073": 7}),
    "outages_county": (None, {"12005": 52_000, "12045": 4100, "13087": 900}),
    "duke": (None, {"37183": 52_000, "37007": 0}),
    "state_letter": ("LA", {"22001": 300, "22003": 0, "22071": 90_000}),
    "fips_three": ("SC", {"45003": 900, "45013": 20_000}),
    "nisc": ("FL", {"12005": 800, "12045": 100}),
    "outages.xml": ("FL", {"12005": 900, "12045": 50}),
}


@pytest.fixture
def published(cases):
    return lambda start: next((cases / "05aa889").glob(f"{start}*"))


@pytest.mark.parametrize("name", PUBLISHED)
def test_what_is_understood_of_published_files(published, name):
    outages, facts = PUBLISHED[name]
    found = inspect(published(name), galeline.Settings(outages=outages))
    for fact, right in facts.items():
        assert right in str(found[fact]) if isinstance(right, str) else found[fact] == right


@pytest.mark.parametrize("name", LAST_COUNTS)
def test_each_published_maps_counts(published, name):
    state, right = LAST_COUNTS[name]
    settings = galeline.Settings(outages={"state": state, "timezone": "UTC"}).outages
    rows = read_outages([published(name)], settings).snapshots
    assert rows.groupby("county")["customers_out"].last().to_dict() == right


def test_overlapping_territories_share_their_customers(published):
    areas = areas_for(
        galeline.Settings(counties={"areas": str(published("areas_overlap"))}).counties
    )
    assert estimated_customers(areas).sum() == pytest.approx(53_800, rel=0.002)


@pytest.fixture
def cases(data):
    return data.parent / "cases"


@pytest.mark.parametrize("name", RIGHT)
def test_what_is_understood(cases, name):
    facts = inspect(cases / name, galeline.Settings(**SETTINGS.get(name, {"outages": FLORIDA})))
    for fact, right in RIGHT[name].items():
        assert right in str(facts[fact]) if isinstance(right, str) else facts[fact] == right


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("feed_quiet.xml", "the feed holds no advisory"),
        ("tracks_chaz_layout.nc", "holds tracks"),
        ("tracks_west_positive.csv", "--longitudes west_positive"),
        ("05aa889/arcgis_page_areas.geojson", "is one page"),
        ("05aa889/arcgis_page_outages_20310910T1200Z.geojson", "is one page"),
        ("05aa889/adv_public.txt", "public advisory.*give the forecast/advisory"),
        ("05aa889/CurrentStorms.json", "holds no forecast"),
        ("05aa889/tracks_mit_names.nc", "holds tracks"),
        ("../data/outages/snapshots/odin_page.json", "50 of 348 records"),
    ],
)
def test_what_is_refused(cases, name, message):
    with pytest.raises(galeline.InputError, match=message):
        inspect(cases / name, galeline.Settings())


def test_the_option_that_is_asked_for_settles_the_longitudes(cases):
    settings = galeline.Settings(forecast={"longitudes": "west_positive"})
    assert inspect(cases / "tracks_west_positive.csv", settings)["lon"] == ["-86.5", "-74"]


@pytest.mark.parametrize(
    "name", ["outages_utilities_minutes_apart.csv", "outages_one_utility_absent.csv"]
)
def test_utilities_add_up_to_one_steady_series(cases, name):
    snapshots = read_outages([cases / name], galeline.Settings().outages).snapshots
    assert set(snapshots["customers_out"]) == {270_100} and snapshots["customers"].nunique() == 1


@pytest.mark.long
def test_the_cases_that_need_a_run(cases, run):
    box = {
        "forecast": {"members": None},
        "grid": {"bbox": (-87, 29.5, -84, 31.5), "step_degrees": 0.25},
    }

    def counties(name, **changes):
        settings = galeline.Settings().updated(box | changes)
        return galeline.run(cases / name, store="memory://cases", settings=settings).counties

    chance = counties("bufr_unformed_two_of_51_members.bufr")["wind_probability"]
    assert chance.sel(county="12005", threshold=64) == pytest.approx(2 / 51, abs=0.005)
    same = {"radius_of_max_wind_km": 15 * 1.852}
    climada, table = (
        counties("track_climada_layout.nc"),
        counties("track_climada_layout_same_as_table.csv", forecast=same),
    )
    assert climada["total_customers_out"] == pytest.approx(
        float(table["total_customers_out"]), rel=0.002
    )
    assert counties("bdeck_puerto_rico.dat", grid={"step_degrees": 0.25})["total_customers_out"] > 0


@pytest.mark.long
def test_maps_as_they_are_served_agree_with_the_series_made_from_them(data):
    folder, settings = (
        data / "outages",
        galeline.Settings(outages={"state": "FL", "timezone": "America/New_York"}).outages,
    )
    duke = read_outages([folder / "snapshots/duke_20190906T0550Z.json"], settings).snapshots
    series = read_outages([folder / "utility-series/dorian2019_duke.csv.gz"], settings).snapshots
    then = series[series["time"] == pd.Timestamp("2019-09-06T05:50:23Z")]
    columns = ["county", "customers_out", "customers"]
    np.testing.assert_array_equal(duke[columns], then[columns])

    both = read_outages(sorted(folder.glob("snapshots/fpl_*")), settings).snapshots
    totals = both.groupby("time")["customers_out"].sum()
    # The first is the map's own statewide figure.
    assert totals.rename(index=str).to_dict() == {
        "2020-11-09 01:00:00+00:00": 25_900,
        "2020-11-09 11:56:00+00:00": 36_254,
    }


def test_entergys_names_resolve(data):
    reports = read_outages(
        [data / "outages/utility-series/ida2021_entergy.csv.gz"], galeline.Settings().outages
    )
    assert {"22033", "22121", "22037"} <= set(reports.snapshots["county"])
    assert reports.set_aside["reason"].str.startswith("'OTHER'").all()
