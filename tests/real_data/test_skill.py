"""Against NHC's own probabilities, and against real outages."""

import runpy
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import galeline
from galeline import Settings
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.past_storms.advisories import forecast_cases
from galeline.inputs.past_storms.archive import read_archive
from galeline.inputs.past_storms.labelling import label_storm, table_of
from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import customers_from_population
from galeline.model.outage.fitting.labels import hours_from_peak
from galeline.model.outage.fitting.peaks import FITTED_TERMS, TERMS_WITHOUT_A_TRACK, calibrate
from galeline.model.outage.fitting.restoration import fit_restoration
from galeline.model.repairs.fitting import fit_laws, fit_spans_per_failure
from galeline.model.repairs.lines import LineModel
from galeline.model.repairs.records import repair_records
from galeline.model.wind.over_land import LandWind
from galeline.tasks.calibration import load_announced_peaks, load_repairs, score_storms
from support import KNOT


@pytest.mark.long
def test_wind_probabilities_are_near_nhcs(no_engine, no_pictures, data, tmp_path):
    places = pd.read_csv(data / "reference/michael_advisory12_wind_probabilities.csv")
    settings = Settings(grid={"bbox": (-88.2, 28.9, -81.0, 33.6)})
    damage = galeline.run(
        data / "advisories/al142018.fstadv.012.txt", store=tmp_path, settings=settings
    ).damage
    at_places = damage["wind_probability"].interp(
        {name: places[name].to_xarray() for name in ("lat", "lon")}
    )
    # A blank is below what NHC reports, and is not compared.
    assert np.nanmean(abs(100 * at_places.to_numpy().T - places.filter(like="percent"))) < 8


@pytest.mark.long
def test_the_shipped_model_is_current_and_holds_on_storms_left_out(data):
    settings = Settings(forecast={"members": 10})
    archive = read_archive(None, str(data), None, settings.outages)
    storms = [label_storm(storm, archive.records, settings) for storm in archive.storms]
    table, shipped = table_of(storms, fewest=3), read_outage_model(None)
    assert table.groupby("storm").size().to_dict() == {
        storm: facts["counties"] for storm, facts in shipped.storms.items()
    }
    for own, terms in ((shipped, FITTED_TERMS), (shipped.without_a_track, TERMS_WITHOUT_A_TRACK)):
        remade, kept = asdict(calibrate(table, terms).model), asdict(own.model())
        assert remade.pop("coefficients") == pytest.approx(kept.pop("coefficients"), rel=1e-2)
        assert remade == pytest.approx(kept, rel=2e-2, abs=5e-3)

    remade, kept = asdict(fit_restoration(table)), dict(shipped.restoration)
    assert remade.pop("coefficients") == pytest.approx(kept.pop("coefficients"), rel=1e-2)
    assert remade == pytest.approx(kept, rel=2e-2)

    labels = table.set_index(["name", "county"])
    assert labels.loc["Michael", "12005"]["seen"] == pytest.approx(115_667 / 117_600, abs=0.005)
    assert labels.loc["Eta", "12011"]["kind"] == "one_utility"
    assert labels.loc["Nicholas", "48015"]["highest"] == 1
    assert labels.loc["Delta", "22019"]["kind"] == "peak"
    assert labels.loc["Harvey", "48355"]["highest"] == 1
    assert labels.loc["Hermine", "12073"]["kind"] == "lower_bound"
    assert set(labels.loc["Cristobal"]["kind"]) == {"unrecorded"}

    with_advisories = [s for s in storms if s.track.storm_name in ("Florence", "Nate", "Nicholas")]
    cases = [forecast_cases(storm, settings) for storm in with_advisories]
    assert [len(own) for own in cases] == [3, 3, 1]
    repaired, _ = load_repairs.fn(archive, settings)
    records = [each for storm in repaired for each in repair_records(storm, shipped.model())]
    for name, law in fit_laws(records, shipped.models().repairs).items():
        assert asdict(law) == pytest.approx(dict(getattr(shipped.repairs, name)), rel=2e-2)
    assert fit_spans_per_failure(records) == pytest.approx(shipped.spans_per_failure, rel=2e-2)
    announced = load_announced_peaks.fn(archive, settings)
    scores = score_storms.fn(storms, cases, None, announced, replay_every_h=24, repaired=repaired)
    assert scores["storm"][~scores["source"].str.startswith("repairs")].nunique() == 26
    pooled = scores[scores["storm"] == "all"].set_index(["source", "model"])
    ours = pooled.loc["best track", "galeline"]
    assert ours["mean_absolute_error"] <= 0.12
    assert ours["total_factor"] <= 1.6
    totals = scores[(scores["source"] == "best track") & (scores["model"] == "galeline")]
    assert totals["total_factor"][totals["customers_out_seen"] > 250_000].max() <= 3
    assert ours["worst_total_factor"] <= 4
    assert 0.75 <= ours["coverage_80"] <= 0.85
    assert ours[["coverage_80_quiet", "coverage_80_hard_hit", "total_coverage_80"]].min() > 0.7
    for score in ("mean_absolute_error", "crps", "total_factor"):
        assert pooled.loc["best track"][score].idxmin() == "galeline"
    assert ours["restoration_factor"] <= 1.9
    assert 0.7 <= ours["restoration_coverage_80"] <= 0.9
    assert pooled.loc["best track"]["restoration_factor"].idxmin() == "galeline"
    ahead = scores[scores["source"] == "reports"].pivot(
        index="name", columns="model", values="total_factor_72h"
    )
    assert list(ahead.index) == ["", "Dorian", "Ida", "Irma", "Michael"]
    assert (ahead["galeline"] < ahead["persistence"]).all()
    assert ahead["galeline"][["Ida", "Irma", "Michael"]].max() < 1.5
    assert 0.7 <= pooled.loc["reports", "galeline"]["coverage_80_72h"] <= 0.9
    a_tenth = scores[scores["source"].str.startswith("a tenth of each county")]
    each = a_tenth.pivot(index=["source", "name"], columns="model", values="peaks_to_come_error")
    assert len(each) == 9 and (each["galeline"] < each["without reports"]).all()
    ahead = pooled.loc["a tenth of each county"][["total_factor_24h", "total_factor_72h"]]
    assert (ahead.loc["galeline"] < ahead.loc["without reports"]).all()
    announced = pooled.loc["utilities", "galeline"]
    assert announced["reports"] == 19 and announced["total_factor"] < 1.5
    assert 0.65 <= announced["total_coverage_80"] <= 0.95
    for name, count, most in (("poles", 25, 2.5), ("spans", 9, 2.5), ("workers", 39, 1.6)):
        own = pooled.loc[f"repairs, {name}", "galeline"]
        assert own["reports"] == count and own["median_factor"] < most
        assert 0.65 <= own["total_coverage_80"] <= 0.9
    crps = pooled["crps"].dropna().unstack()
    assert sorted(crps.index) == ["24 h", "48 h", "72 h", "best track", "best track, same storms"]
    assert (crps["galeline"] < crps[["paper", "constant"]].min(axis=1)).all()


def test_customer_hours_follow_peaks_as_in_the_real_spells(data):
    spells = pd.read_csv(data / "outages/pnnl_spells_2016-2021.csv", dtype={"fips": str})
    counties = (
        spells.assign(hours=spells["duration"] * spells["mean_customers"])
        .groupby(["storm", "fips"], as_index=False)
        .agg(peak=("max_customers", "max"), hours=("hours", "sum"))
    )
    customers = counties["fips"].map(customers_from_population(shipped_counties()))
    share = (counties["peak"] / customers).clip(upper=1)
    sums = pd.DataFrame({"told": customers * hours_from_peak(share), "seen": counties["hours"]})
    sums = sums.groupby(pd.cut(share, [0.01, 0.03, 0.1, 0.3, 1])).sum()
    assert (sums["told"] / sums["seen"]).between(1 / 1.5, 1.5).all()


def test_land_winds_are_current_and_near_the_airports_on_storms_left_out(data):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/fit_land_wind.py"))
    airports = script["read_airports"](data)
    assert asdict(script["fit"](airports)) == pytest.approx(asdict(LandWind()), abs=0.02)
    misses_kt = script["held_out_misses_kt"](airports)
    assert misses_kt["wind"].abs().mean() < 7.5
    in_a_gale = misses_kt[["wind", "gust"]].loc[airports["over_water"] >= 34 * KNOT]
    assert (in_a_gale.mean().abs() < 1.5).all()
    assert (in_a_gale.abs().mean() < [6, 8]).all()


def test_the_line_model_is_current_and_near_the_miles_of_utilities_left_out(data):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/fit_lines.py"))
    stated = script["read_stated"](data)
    assert asdict(script["fit"](*stated)) == pytest.approx(asdict(LineModel()), rel=0.01)
    misses = np.log(script["held_out_ratios"](*stated)).abs()
    assert len(misses) == 18 and misses.median() < np.log(1.3)


@pytest.mark.long
def test_yearly_hours_are_near_those_that_utilities_told_eia(data, no_engine, tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/check_risk.py"))
    table = script["beside_eia"](data, tmp_path)
    fpl = table[table["utility"] == "6452"].set_index("year").loc[[2016, 2017]]
    assert fpl["told"].round().tolist() == [6, 65]
    assert (fpl["modelled"] / fpl["told"]).between(1 / 1.5, 1.5).all()
    assert 0.7 < table["modelled"] @ table["customers"] / table["hours"].sum() < 1.4
