"""Both pages in a browser, on a store with Michael, Dorian and Nicholas."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import pandas as pd
import pytest
from playwright.sync_api import expect

import galeline
from support import as_plain_functions, three_figures, write

pytestmark = pytest.mark.long

BAY, WATCHED = "12005", ["12005", "12013", "12045"]
MICHAEL = galeline.Settings(
    forecast={"members": 8},
    grid={"bbox": (-87.0, 29.5, -83.5, 31.4), "step_degrees": 0.2},
    outages={"state": "FL", "timezone": "America/New_York"},
    watch={"name": "Our coast", "counties": ["Bay, FL", "Gulf County, Florida", 12013]},
)
OTHERS = {
    "dorian2019/48.052019.index-at.xml.gz": ("dorian", (-80.5, 32.5, -77, 35)),
    "nicholas2021/006.index.xml.gz": ("nicholas", (-97, 28, -94, 30.2)),
}


@pytest.fixture(scope="module")
def storms(prefect_api, data, tmp_path_factory):
    """Michael before landfall, at it, and three days after it with Florida's reports."""
    folder = tmp_path_factory.mktemp("pages")
    store = folder / "my #1 store"
    rows = pd.read_csv(data / "outages/michael2018_fdem_county_timeseries.csv", dtype=str)
    times = pd.to_datetime(rows["date"] + " " + rows["time"])
    reports = write(folder / "florida.csv", rows[times <= "2018-10-13 12:30"].to_csv(index=False))
    with as_plain_functions():
        for file, (name, bbox) in OTHERS.items():
            changes = {
                "forecast": {"storm": name, "members": 4},
                "grid": {"bbox": bbox, "step_degrees": 0.25},
            }
            galeline.run(
                data / "advisories" / file, store=store, settings=galeline.Settings(**changes)
            )
        for number, outages in ((12, []), (17, []), (19, [reports])):
            source = data / f"advisories/al142018.fstadv.0{number}.txt"
            galeline.run(source, store=store, outages=outages, settings=MICHAEL)
    return store


def figure(page, tile):
    return page.locator(f".overview.watch .{tile} .figure")


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def fill_of(page, county):
    return page.locator(f"[data-county='{county}']").evaluate("path => path.style.fill")


def test_a_count_in_the_millions_stays_on_one_line(storms, visit):
    lines = """figures => figures.map(figure => {
        figure.textContent = "10,800,000";
        const range = document.createRange();
        range.selectNodeContents(figure);
        return range.getClientRects().length;
    })"""
    for name in ("index.html", "AL142018/latest.html"):
        page = visit((storms / name).as_uri())
        for width in (320, 390, 800, 1024, 1300, 1920):
            page.set_viewport_size({"width": width, "height": 900})
            assert set(page.locator(".figure:not(.date):visible").evaluate_all(lines)) == {1}, width
        page.close()


def test_the_situation_page(storms, served, visit, screen):
    counties = galeline.open_run("michael", store=storms).counties
    own = counties.sel(county=WATCHED)
    with served(storms) as address:
        page = visit(address, screen)
        expect(page.locator(".storm h2 a")).to_have_text(
            [re.compile(name) for name in ("Michael", "Dorian|Nicholas", "Dorian|Nicholas")]
        )
        expect(page.locator("#notices")).to_contain_text("Not live: Michael")
        michael = page.locator("#storm-AL142018")
        expect(michael.locator("header")).to_contain_text(
            re.compile(r"Advisory 19,\s+issued Thu 11 Oct 05:00 EDT \(\d+ years ago\)")
        )
        expect(figure(michael, "in-all")).to_have_text(three_figures(own["customers_out"].sum()))
        out_now = counties["watch_customers_out_series_quantile"].sel(
            quantile=0.5, outage_time=own["reported_time"].max()
        )
        assert out_now == pytest.approx(float(own["reported_customers_out"].sum()), rel=0.01)
        expect(figure(michael, "out-now")).to_have_text(three_figures(out_now))
        expect(michael.locator(".reports").first).to_contain_text(
            re.compile(r"3 counties, as of Sat 13 Oct 1\d:\d\d EDT")
        )
        expect(michael.locator(".trend li")).to_have_text(
            [re.compile(rf"\s{n}\s*$") for n in (12, 17, 19)]
        )
        expect(page.locator("#storm-AL052019 .reports")).to_contain_text("No outage reports are in")
        expect(page.locator(".storm .chart .median")).to_have_count(3)
        assert fits_the_screen(page)

        page.get_by_label("Times in").select_option("America/Chicago")
        expect(michael.locator("header")).to_contain_text("Thu 11 Oct 04:00 CDT")
        michael.get_by_role("link", name="Bay County, FL").click()
        expect(page.locator("#place")).to_have_text("Bay County, FL")
        expect(page.locator("main header")).to_contain_text("Thu 11 Oct 04:00 CDT")
        assert page.url == f"{address}AL142018/latest.html#county={BAY}"

        page.get_by_role("link", name="All storms").click()
        page.wait_for_selector(".has-script")
        page.clock.fast_forward("25:00:00")
        expect(page.locator(".storm:visible")).to_have_count(0)
        expect(page.locator("#past tbody tr:visible")).to_have_count(3)
        assert fits_the_screen(page)
        page.close()


def test_the_report(storms, visit, screen):
    bay = galeline.open_run("michael", store=storms).counties.sel(county=BAY)
    page = visit((storms / "AL142018/latest.html").as_uri(), screen)
    expect(page.locator("#place")).to_have_text("Our coast")
    expect(page.get_by_role("radio", name="Out")).to_be_checked()
    expect(page.locator("#analysis img").first).to_be_hidden()
    assert page.locator("#map .past").get_attribute("d") and page.locator(
        "#map .middle"
    ).get_attribute("d")

    page.locator(f"[data-county='{BAY}']").click()
    expect(page.locator("#place")).to_have_text("Bay County, FL")
    expect(page.locator("#facts")).to_contain_text(
        f"{float(bay['reported_customers_out']):,.0f} out at"
    )
    expect(page.locator("#facts")).to_contain_text("began Wed 10 Oct")
    assert page.locator("#curve .report").count() > 10 and page.locator("#curve .band").is_visible()

    fills = set()
    for name in ("Peak", "Chance over half", "Gust", "Restoration"):
        page.get_by_role("radio", name=name).check()
        fills.add(fill_of(page, BAY))
    assert len(fills) == 4

    slider = page.get_by_role("slider")
    slider.fill(str(int(slider.input_value()) + 60))
    expect(page.get_by_role("radio", name="Out")).to_be_checked()
    shown = page.locator("#time-shown").inner_text()
    hour = pd.Timestamp(f"{shown.removesuffix(' EDT')} 2018", tz="America/New_York").tz_convert(
        None
    )
    expected = bay["customers_out_series_quantile"].sel(outage_time=hour, quantile=0.5)
    assert hour > pd.Timestamp("2018-10-15")
    expect(page.locator("#place-now strong")).to_have_text(f"{three_figures(expected)} out")
    dark = fill_of(page, BAY)
    slider.press("Home")
    assert fill_of(page, BAY) != dark

    search = page.get_by_role("searchbox")
    search.fill("nowhere")
    expect(page.locator("#found")).to_contain_text("No county")
    search.fill("leon fl")
    search.press("Enter")
    expect(page.locator("#place")).to_have_text("Leon County, FL")
    page.clock.run_for(1000)
    page.reload()
    expect(page.locator("#place")).to_have_text("Leon County, FL")
    expect(page.get_by_role("slider")).to_have_value("0")

    expect(page.locator("#what-changed h2")).to_have_text("What changed since advisory 17")
    page.locator("#watch-changes").get_by_role("link", name="Gulf County").click()
    expect(page.locator("#place")).to_have_text("Gulf County, FL")
    expect(page.locator("#counties tbody tr")).to_have_count(3)
    page.get_by_label("Only Our coast").uncheck()
    page.locator("#counties").get_by_role("button", name="County", exact=True).click()
    names = page.locator("#counties tbody a").all_inner_texts()
    assert len(names) > 20 and names == sorted(names, key=str.casefold)
    page.locator("#analysis summary").click()
    expect(page.locator("#analysis img").first).to_be_visible()
    assert fits_the_screen(page)


def test_the_report_by_keyboard_on_paper_and_without_script(storms, visit, tmp_path):
    before = galeline.open_run("michael", store=storms, init="2018-10-09T12").manifest
    mailed = shutil.copy(before.outputs["report"], tmp_path / "mailed.html")
    page = visit(mailed.as_uri())
    expect(page.locator(".wind:visible")).to_contain_text("first arrives about Wed 10 Oct")
    expect(page.get_by_role("radio", name="Peak")).to_be_checked()
    expect(page.locator("#all-storms")).to_be_hidden()

    def tab_to(selector):
        for _ in range(20):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        raise AssertionError(f"Tab does not reach {selector}")

    tab_to("[name=layer]")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#legend")).to_contain_text("over half")
    tab_to("#map")
    width = float(page.locator("#map").get_attribute("viewBox").split()[2])
    page.keyboard.press("+")
    assert float(page.locator("#map").get_attribute("viewBox").split()[2]) < width
    tab_to("#time")
    ring = page.locator("#map circle").get_attribute("cy")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#time-shown")).to_have_text("Tue 9 Oct 12:00 EDT")
    assert float(page.locator("#map circle").get_attribute("cy")) < float(ring)  # northward
    tab_to("#search")
    page.keyboard.type("calh")
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#place")).to_have_text("Calhoun County, FL")

    assert len(re.findall(rb"/Type /Page\b", page.pdf())) <= 2
    page.emulate_media(media="print")
    expect(page.locator("#watch-worst")).to_be_visible()
    expect(page.locator("#analysis")).to_be_hidden()

    plain = visit(mailed.as_uri(), java_script_enabled=False)
    expect(plain.locator("#worst")).to_contain_text("Bay County, FL")
    expect(plain.locator("main header")).to_contain_text("Tue 9 Oct 11:00 EDT")


@pytest.mark.parametrize(("screen", "is_served"), [("desktop", True), ("phone", False)])
def test_both_pages_follow_the_store_and_say_when_they_cannot(
    storms, data, served, visit, no_engine, no_pictures, tmp_path, screen, is_served
):
    store = shutil.copytree(storms, tmp_path / "store")
    old = galeline.open_run("michael", store=store).manifest

    def after_polls(page, condition):
        for _ in range(100):
            if condition():
                return True
            page.clock.run_for(5000)
            page.wait_for_timeout(100)
        return False

    with served(store) as address:
        root = address if is_served else f"{store.as_uri()}/"
        index, latest, fixed = (
            visit(root + path, screen)
            for path in (
                "index.html",
                f"AL142018/latest.html#county={BAY}",
                f"AL142018/20181011T0600Z/{old.run_id}/report.html",
            )
        )
        with ThreadPoolExecutor(1) as pool:
            source = data / "advisories/al142018.fstadv.020.txt"
            pool.submit(
                copy_context().run, galeline.run, source, store=store, settings=MICHAEL
            ).result()
        for page in (index, latest):
            assert after_polls(page, page.get_by_text("Advisory 20,").is_visible)
        expect(latest.locator("#place")).to_have_text("Bay County, FL")
        assert after_polls(fixed, fixed.locator("#superseded").is_visible)
        expect(index.locator("#cut-off")).to_be_hidden()
        for page in (latest, fixed):
            page.close()
        assert visit.faults == []
    (store / "index.html").unlink()
    assert after_polls(index, index.locator("#cut-off").is_visible)
    expect(index.locator("#storm-AL142018")).to_contain_text("Advisory 20")
    index.close()
    visit.faults[:] = [fault for fault in visit.faults if "Failed to load resource" not in fault]
