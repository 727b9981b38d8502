import re
from pathlib import Path

import geopandas as gpd
import pytest
import shapely
from playwright.sync_api import expect

import galeline
from support import write


@pytest.mark.long
def test_the_plan_prints_on_one_page_and_a_what_if_is_marked(run, store, tmp_path, visit, served):
    rows = "".join(f"Bay,FL,<i>District {n},{200 + 40 * n}\n" for n in range(40))
    table = write(tmp_path / "ours.csv", "county,state,district,customers\n" + rows)
    base = run(watch={"territory": str(table)}).manifest
    changed = galeline.what_if("testa", store=store, workers=5000).manifest

    page = visit(f"{Path(base.paths.report).as_uri()}#county=12005&layer=poles")
    expect(page.locator("#legend")).to_contain_text("Broken poles")
    expect(page.locator("#why")).to_contain_text("High because of gusts")
    expect(page.locator("#plan tbody tr").first).to_contain_text("<i>District 39")
    expect(page.locator("#plan tbody tr").last).to_contain_text("11 others")
    page.evaluate("() => { window.print = () => {} }")
    page.click("#print-plan")
    page.emulate_media(media="print")
    expect(page.locator("#plan")).to_be_visible()
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1

    with served(store) as address:
        page = visit(address + Path(changed.paths.report).relative_to(store).as_posix())
        expect(page.locator("h1")).to_contain_text("What-if for Testa")
        expect(page.locator("#what-if")).to_contain_text("It is an assumption")
        assert page.request.get(page.locator("#downloads a").first.evaluate("a => a.href")).ok
        page.click("#its-forecast")
        expect(page.locator("h1")).not_to_contain_text("What-if")
        page.close()


def test_own_lines_are_a_layer_that_fills_the_map(run, store, tmp_path, visit, served):
    line = shapely.LineString([(-85.6, 30.2), (-85.59, 30.205)])
    gpd.GeoDataFrame({"id": ["<i>one"], "overhead": [1]}, geometry=[line], crs=4326).to_file(
        tmp_path / "a.gpkg"
    )
    run(network={"lines": str(tmp_path / "a.gpkg")})
    with served(store) as address:
        page = visit(f"{address}AL302030/latest.html")
        expect(page.locator("#map .lines")).to_be_hidden()
        page.get_by_role("radio", name="Our lines").check()
        expect(page.locator("#legend")).to_contain_text(
            "Chance that a line fails, at the paper's rate"
        )
        assert page.locator("#map .lines").bounding_box()["width"] > 300
        expect(page.locator("#own-lines")).to_contain_text("<i>one")
        assert page.request.get(f"{address}AL302030/lines.gpkg").ok
        page.close()
