"""What the pages do as the hours pass with nobody writing them, and with unusual runs."""

from pathlib import Path

import geopandas as gpd
import httpx
import pytest
import shapely
from playwright.sync_api import expect

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.operations.pages.server import serving_pages
from galeline.operations.pages.situation import write_pages
from galeline.schemas.settings import PageSettings
from support import ADVISORY, PANHANDLE, free_port, gridded_winds, three_figures, write

HOSTILE = "</script><img src=x onerror=alert(1)>'\"&amp;"


@pytest.mark.long
def test_the_hours_pass(run, store, visit):
    series = run().counties["total_customers_out_series_quantile"].sel(quantile=0.5)
    index, report = (
        visit((store / name).as_uri(), at="2030-09-01T06:00Z")
        for name in ("index.html", "AL302030/latest.html")
    )
    expect(index.locator(".storm header")).to_contain_text("Sat 31 Aug 20:00 PDT (3 h ago)")
    expect(report.locator(".wind:visible")).to_contain_text("first arrives")
    for page in (index, report):
        expect(page.get_by_text("Stale.")).to_be_hidden()
        page.clock.fast_forward("30:00:00")
        expect(page.get_by_text("Stale.")).to_be_visible()
        expect(page.locator(".out-now .figure")).to_have_text(
            three_figures(series.sel(outage_time="2030-09-02T12"))
        )
    expect(report.locator(".wind:visible")).to_contain_text("was due to begin")
    expect(index.locator("#past")).to_be_hidden()
    index.clock.set_system_time("2030-12-01T00:00Z")
    index.clock.run_for(30_000)
    expect(index.get_by_text("No storm is active.")).to_be_visible()
    expect(index.get_by_text("Stale.")).to_be_hidden()
    expect(index.locator("#past")).to_contain_text("Testa (AL302030)")


def test_troubles_are_at_the_top(no_engine, no_pictures, store, tmp_path, visit):
    (inbox := tmp_path / "inbox").mkdir()
    write(inbox / "<b>cut.txt", ADVISORY[:520])
    feed = f"http://127.0.0.1:{free_port()}/index-at.xml"
    settings = galeline.Settings(inbox={"settle_s": 0, "feeds": [f"{feed}?token=secret"]})
    assert inbox_flow(str(inbox), str(store), settings).name == "Rejected"
    page = visit((store / "index.html").as_uri(), "phone")
    expect(page.locator(".notice:visible")).to_contain_text(
        [f"Silent feed. {feed}: cannot be reached", "Rejected. <b>cut.txt"]
    )
    expect(page.get_by_text("No forecast has been published yet.")).to_be_visible()
    assert "secret" not in page.content() and str(tmp_path) not in page.content()
    expect(page.get_by_text("No scan.")).to_be_hidden()
    page.clock.fast_forward("00:20:00")
    expect(page.get_by_text("No scan.")).to_be_visible()


@pytest.mark.long
def test_own_areas_with_odd_names_on_winds_that_already_blow(run, store, tmp_path, visit):
    gridded_winds().assign_attrs(storm_name=HOSTILE).to_netcdf(tmp_path / "winds.nc")
    boxes = [shapely.box(west, 29.85, west + 0.2, 30.15) for west in (-85.9, -85.7)]
    fields = {"id": ["a&b #1", "2"], "name": [HOSTILE, "East"], "customers": [5000, 7000]}
    gpd.GeoDataFrame(fields, geometry=boxes, crs=4326).to_file(tmp_path / "areas.geojson")
    areas, watch = (
        {"areas": str(tmp_path / "areas.geojson")},
        {"name": HOSTILE, "areas": ["a&b #1"]},
    )
    run(tmp_path / "winds.nc", counties=areas, watch=watch)
    page = visit((store / "index.html").as_uri(), at="2030-09-01T03:00Z")
    expect(page.locator(".storm h2")).to_have_text(f"{HOSTILE} (AL302030)")
    page.locator(".worst a").click()
    expect(page.locator("#place")).to_have_text(HOSTILE)
    expect(page.locator("#facts")).to_contain_text("already begun")
    expect(page.locator(".wind")).to_have_text(
        "Damaging wind was already blowing when this forecast began."
    )
    assert page.locator("img").count() == 0


def test_a_storm_that_threatens_nobody(run, store, visit):
    run(grid={"bbox": (-60, 20, -58, 22)}, watch={"states": "FL"})
    page = visit((store / "index.html").as_uri(), at="2030-09-01T03:00Z")
    page.get_by_role("link", name="Testa").first.click()
    expect(page.locator(".verdict")).to_contain_text(
        ["None of these places", "threatens no county"]
    )


def test_only_the_pages_are_served(run, store, served, tmp_path):
    run_id = run().manifest.run_id
    folder = f"AL302030/20300901T0000Z/{run_id}"
    (unpublished := store / "AL302030/20300901T0000Z" / ("a" * 12)).mkdir()
    write(unpublished / "report.html", "half")
    write(store / "notes.html", "private")
    with (
        served(store) as address,
        httpx.Client(base_url=address, trust_env=False, follow_redirects=True) as client,
    ):
        report = (store / folder / "report.html").read_bytes()
        for path in (f"{folder}/report.html", "AL302030/latest.html", "AL302030/", "AL302030"):
            assert client.get(path).content == report
        index = client.get("")
        assert index.content == (store / "index.html").read_bytes()
        assert client.get("", headers={"if-none-match": index.headers["etag"]}).status_code == 304
        assert client.get("", headers={"host": "elsewhere.example"}).status_code == 400
        assert client.post("").status_code == 405

        (store / "AL302030/latest.html").unlink()
        (store / "AL302030/latest.html").symlink_to(tmp_path / "advisory.txt")
        others = [
            "notes.html",
            "AL302030/latest.json",
            "AL302030/latest.html",
            f"{folder}/",
            f"{folder}/manifest.json",
        ]
        others += [
            "%2e%2e/advisory.txt",
            f"{folder}/%2e%2e/{'a' * 12}/report.html",
            f"AL302030/20300901T0000Z/{'a' * 12}/report.html",
        ]
        assert {client.get(path).status_code for path in others} == {404}
        with (
            pytest.raises(galeline.InputError, match="--page-port"),
            serving_pages(store, PageSettings(port=httpx.URL(address).port)),
        ):
            pass


def test_the_pages_mend_themselves_and_spare_the_users_own(run, store, command, advisory):
    report = run().manifest.outputs["report"]
    write(store / "AL302030/latest.html", "an older report")
    write(store / "index.html", "<h1>Mine</h1>")
    assert not write_pages(store)
    assert (store / "AL302030/latest.html").read_bytes() == Path(report).read_bytes()
    messages = command("run", advisory, "--store", store, "--members", 6, "--bbox", *PANHANDLE)[2]
    assert "is not Galeline's" in messages
    assert (store / "index.html").read_text() == "<h1>Mine</h1>"


def test_a_storm_that_threatens_nobody_takes_one_line_and_never_turns_red(
    run, store, tmp_path, visit
):
    run(write(tmp_path / "far.txt", ADVISORY.replace("N  8", "N  4")), watch={"utilities": 7785})
    page = visit((store / "index.html").as_uri(), at="2030-09-02T12:00Z")
    expect(page.locator(".harmless")).to_contain_text("Testa (AL302030) threatens nobody")
    assert page.locator(".harmless").bounding_box()["height"] < 30
    expect(page.locator(".storm, .notice:visible")).to_have_count(0)


@pytest.mark.long
def test_a_utilitys_districts_and_files(run, store, tmp_path, outages, served, visit):
    quoted = HOSTILE.replace('"', '""')
    text = f'fips,district,customers\n12005,"{quoted}",6000\n12133,Inland,7000\n'
    watch = {"utilities": 7785, "territory": str(write(tmp_path / "ours.csv", text))}
    run(write(tmp_path / "earlier.txt", ADVISORY.replace("SEP 01", "AUG 01")), watch=watch)
    counties = run(outages=outages, watch=watch).counties
    with served(store) as address:
        page = visit(f"{address}AL302030/latest.html", at="2030-09-02T06:00Z")
        page.set_viewport_size({"width": 1440, "height": 900})
        expect(page.locator("#place")).to_have_text("Gulf Coast Electric Coop, Inc")
        assert page.locator("#counties").evaluate(
            "t => t.scrollWidth <= t.parentElement.clientWidth"
        )
        page.locator("#districts").get_by_role("link", name="onerror").click()
        expect(page.locator("#place")).to_have_text(HOSTILE)
        own = counties["district_customers_out_series_quantile"].sel(
            quantile=0.5, district=HOSTILE, outage_time="2030-09-02T06"
        )
        expect(page.locator("#place-now")).to_contain_text(f"{three_figures(own)} out")
        expect(page.locator("#downloads a:visible")).to_have_count(7)
        for link in page.locator("#downloads a").evaluate_all("links => links.map(a => a.href)"):
            assert httpx.get(link, trust_env=False, timeout=60).is_success, link
        page.close()
