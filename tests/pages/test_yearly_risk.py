from pathlib import Path

from playwright.sync_api import expect

import galeline
from support import PANHANDLE, track_formats, write


def test_the_map_of_risk_is_served_and_finds_a_county(
    no_engine, store, tmp_path, visit, served, screen
):
    tracks = write(tmp_path / "tracks.txt", track_formats()["hurdat"].replace("28.9N", "30.4N"))
    risk = galeline.risk(tracks, store=store, settings=galeline.Settings(grid={"bbox": PANHANDLE}))
    hours = float(risk.dataset["yearly_hours_out"].sel(county="12045"))
    with served(store) as address:
        page = visit(
            address + Path(risk.manifest.outputs["report"]).relative_to(store).as_posix(), screen
        )
        page.fill("#search", "gulf")
        page.press("#search", "Enter")
        expect(page.locator("#place")).to_have_text("Gulf County, FL")
        expect(page.locator("#figures td").nth(1)).to_have_text(f"{hours:.0f}")
        page.get_by_label("Poles, average year").check()
        expect(page.locator("#legend")).to_contain_text("Broken poles")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.request.get(page.get_by_text("Utilities (CSV)").evaluate("a => a.href")).ok
        page.close()
