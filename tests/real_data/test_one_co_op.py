"""A tenth of Florida's real counts in Michael, as ODIN would carry one co-op's."""

import pytest

import galeline
from galeline.inputs.outages.reports import read_outages


@pytest.mark.long
def test_a_tenth_of_the_counts_does_not_cut_the_forecast(no_engine, no_pictures, data, store):
    reading = galeline.Settings(outages={"state": "FL", "timezone": "America/New_York"}).outages
    real = read_outages(
        [data / "outages/michael2018_fdem_county_timeseries.csv"], reading
    ).snapshots
    real = real[real["time"] < "2018-10-12"]
    settings = galeline.Settings(
        forecast={"members": 30},
        grid={"bbox": (-87.6, 29.5, -83, 31), "step_degrees": 0.2},
        watch={"states": ["FL"]},
    )
    blind = galeline.run(
        data / "advisories/al142018.fstadv.016.txt", store=store, settings=settings
    )
    tenth = real[["time"]].assign(fips=real["county"], utility="A co-op")

    def forecast(rows):
        rows.to_csv(file := store.parent / "reports.csv", index=False)
        return galeline.refit_outages(file, storm="michael", store=store).manifest.outage_forecast[
            "watch"
        ]

    listed = forecast(tenth.assign(metersaffected=real["customers_out"] // 10))
    before = blind.manifest.outage_forecast["watch"]["customers_out"]
    assert before <= listed["customers_out"] < 1.05 * before
    stated = forecast(tenth.assign(**(real[["customers_out", "customers"]] // 10)))
    truth = real.groupby("county")["customers_out"].max().sum()
    for each in (listed, stated):
        low, high = (each["customers_out_quantiles"][q] for q in ("0.1", "0.9"))
        assert low < truth < high
