"""The review of a made-up storm, whose reports rise and fall in a known way."""

import pandas as pd
import pytest

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.inputs.outage_models import read_outage_model
from support import ADVISORY, PANHANDLE, deck_row, write

PEAKS = {"12005": 10_000, "12045": 4000, "12073": 100}
SHAPE = {
    "01T12": 0,
    "01T22": 0.6,
    "02T04": 1,
    "03T04": 0.7,
    "05T04": 0.3,
    "07T04": 0.05,
    "09T04": 0,
}


def reports(until="31"):
    return "time,county,state,customers_out,customers\n" + "".join(
        f"2030-09-{time}:00Z,{name},FL,{round(share * peak)},{customers}\n"
        for time, share in SHAPE.items()
        if time < until
        for name, peak, customers in zip(
            ("Bay", "Gulf", "Leon"), PEAKS.values(), (90_000, 7000, 140_000), strict=True
        )
    )


@pytest.fixture
def best_track(tmp_path):
    fixes = (("2030090100", "268N"), ("2030090112", "289N"), ("2030090200", "309N"))
    return write(
        tmp_path / "b.dat", "".join(deck_row(time, "BEST", 0, lat, "857W") for time, lat in fixes)
    )


@pytest.mark.long
def test_a_review_splits_each_miss_and_its_table_improves_the_model(
    run, store, tmp_path, best_track
):
    watch = {"name": "<b>Coast", "counties": ["Bay, FL", "Gulf, FL"]}
    forecast = run(watch=watch).counties.sel(county=["12005", "12045"])
    with pytest.raises(galeline.InputError, match="no real outage reports"):
        galeline.review("testa", store=store)
    run(watch=watch, outages=[write(tmp_path / "r.csv", reports())])
    assert galeline.review("testa", store=store).outcomes[0]["from_the_best_track"] is None

    review = galeline.review("testa", store=store, best_track=best_track)
    coast, everyone = review.outcomes
    assert coast["reported_customers_out"] == pytest.approx(14_000, rel=0.01)
    assert everyone["counties"] == 3 and coast["nine_tenths_back"].startswith("2030-09-07T04")
    (told,) = coast["forecasts"]
    assert told["expected"] == pytest.approx(
        float((forecast["outage_fraction"] * [90_000, 7000]).sum()), rel=1e-4
    )
    assert told["hours_ahead"] == 19 and not told["is_held"]
    assert told["miss_of_the_track"] + coast["miss_of_the_model"] == pytest.approx(
        told["expected"] - coast["reported_customers_out"]
    )
    assert coast["miss_of_the_model"] > abs(told["miss_of_the_track"])
    assert [each["has_reports"] for each in coast["restorations"]] == [False]
    assert "&lt;b&gt;Coast" in (store / "AL302030/review/review.html").read_text()

    table = pd.read_csv(review.outputs["review_csv"], dtype={"fips": str}).set_index("fips")
    assert table["peak_customers_out"].to_dict() == pytest.approx(PEAKS, abs=100)
    own = galeline.calibrate(
        review.outputs["review_csv"], best_tracks=best_track, output=tmp_path / "m.json"
    )
    shipped = read_outage_model(None)
    assert shipped.intercept - 1 < own.intercept < shipped.intercept - 0.05
    assert own.coefficients == shipped.coefficients
    with pytest.raises(galeline.InputError, match="has already adjusted"):
        settings = galeline.Settings(counties={"outage_model": str(tmp_path / "m.json")})
        galeline.calibrate(
            review.outputs["review_csv"],
            best_tracks=best_track,
            output=tmp_path / "n.json",
            settings=settings,
        )


@pytest.mark.long
def test_the_inbox_writes_it_once_when_the_storm_has_ended(no_engine, no_pictures, store, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    write(inbox / "advisory.txt", ADVISORY)
    settings = galeline.Settings(
        forecast={"members": 3}, grid={"bbox": PANHANDLE}, inbox={"settle_s": 0}
    )
    page = store / "AL302030/review/review.html"
    write(inbox / "r.csv", reports(until="04"))
    inbox_flow(str(inbox), str(store), settings)
    assert not page.exists()
    write(inbox / "r.csv", reports() + "2030-10-20T00:00Z,Bay,FL,0,90000\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "galeline.operations.inbox.due.active_until", lambda _: pd.Timestamp(0, tz="UTC")
        )
        inbox_flow(str(inbox), str(store), settings)
        written = page.stat().st_mtime_ns
        inbox_flow(str(inbox), str(store), settings)
    assert page.stat().st_mtime_ns == written
    assert "AL302030/review/review.html" in (store / "index.html").read_text()
