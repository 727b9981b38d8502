"""The Prefect UI's names, artifacts and events, and report.html."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from pandera.errors import SchemaError

from galeline import InputError
from galeline.report.wording import escape_markdown, printable
from galeline.schemas.stores import WINDS
from support import advisory_of, ask, deck_row, events, gridded_winds, until, write

pytestmark = [pytest.mark.draws, pytest.mark.orchestrated]

HOSTILE = "=1+1 <script>alert(1)</script> [x](http://127.0.0.1/) *b* ../$^$ {0} | `c`"
markdown = MarkdownIt("commonmark").enable(["table", "strikethrough"])


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data.replace("\u2060", "")


def newest_forecast_run(api):
    flows = {"name": {"any_": ["galeline-forecast"]}}
    (run,) = ask(api, "flow_runs/filter", flows=flows, sort="START_TIME_DESC", limit=1)
    artifacts = ask(api, "artifacts/filter", artifacts={"flow_run_id": {"any_": [run["id"]]}})
    return run, {artifact["key"]: artifact for artifact in artifacts}


@pytest.mark.long
def test_a_run_answers_an_operators_questions(run, outages, tmp_path, prefect_api):
    alerts = {"customers_out": 1000}
    ours = {
        "watch": {"counties": ["Bay, FL"]},
        "pages": {"url": "http://127.0.0.1:9/s/", "timezone": "America/Chicago"},
    }
    older = run(
        write(tmp_path / "old.txt", advisory_of("AUG 01").replace("105 KT", " 65 KT")),
        alerts=alerts,
    ).manifest
    newer = run(outages=outages, alerts=alerts | {"watch_customers_out": 5000}, **ours).manifest
    flow_run, artifacts = newest_forecast_run(prefect_api)
    assert flow_run["name"] == "Testa (AL302030) 2030-09-01 00:00Z"
    stages = ask(
        prefect_api,
        "flow_runs/filter",
        flow_runs={"parent_flow_run_id": {"any_": [flow_run["id"]]}},
    )
    assert f"Winds: {flow_run['name']}" in [stage["name"] for stage in stages]
    shown = {key.removeprefix("al302030-"): each for key, each in artifacts.items()}
    total = float(f"{newer.outage_forecast['customers_out']:.3g}")
    assert f"{total:,.0f} customers out" in shown["headline"]["description"]
    assert "Bay County, FL" in shown["worst-counties"]["data"]
    assert "since advisory 7" in shown["change-since-the-last-cycle"]["data"]
    assert "failure rate" in shown["outage-fits"]["data"]
    assert "](data:image/png" in shown["map"]["data"]
    assert "Sat 31 Aug 22:00 CDT" in shown["headline"]["description"]
    assert "Gulf" not in shown["watch-list"]["data"]
    for each in artifacts.values():
        assert not re.search(r"&#|\\[:%(']", f"{each['data']} {each['description']}")
    report_url = f"http://127.0.0.1:9/s/AL302030/20300901T0000Z/{newer.run_id}/report.html"
    assert report_url in Page(markdown.render(shown["headline"]["data"])).addresses

    page = Page(Path(newer.outputs["report"]).read_text(encoding="utf-8"))
    own_files = {"counties.geojson", *(Path(each).name for each in newer.outputs.values())}
    assert all(
        address.startswith(("data:", "#")) or address in own_files for address in page.addresses
    )
    assert page.tags.count("img") >= 10
    for words in (
        f"{total:,.0f}",
        "simulated members",
        "Observed against fitted",
        "outages.csv",
        *newer.warnings,
        *newer.notes,
    ):
        assert words in page.text

    late = run(write(tmp_path / "late.txt", advisory_of("JUL 01")), alerts=alerts).manifest
    (published,) = until(
        lambda: events(prefect_api, "galeline.run.published", late.outputs["report"]), "it"
    )
    assert published["payload"]["is_latest"] is False
    keys = {"key": {"any_": ["al302030-headline"]}}
    assert (
        ask(prefect_api, "artifacts/latest/filter", artifacts=keys)[0]["latest_id"]
        == shown["headline"]["id"]
    )
    (watch,) = events(prefect_api, "galeline.watch-threshold.passed", report_url)
    assert (watch["resource"]["galeline.newly"], watch["payload"]["threshold"]) == ("true", 5000)
    assert (
        watch["payload"]["watch"]["customers_out"]
        == newer.outage_forecast["watch"]["customers_out"]
    )
    newly = [
        [
            event["resource"]["galeline.newly"]
            for event in events(
                prefect_api, "galeline.outage-threshold.passed", each.outputs["report"]
            )
        ]
        for each in (older, newer, late)
    ]
    assert newly == [["true"], ["false"], []]


def test_the_rows_that_a_schema_refuses_are_shown(run, tmp_path, prefect_api):
    deck = write(tmp_path / "jump.dat", deck_row() + deck_row(lead=1, lat="468N"))
    with pytest.raises(InputError):
        run(deck)
    flow_run, artifacts = newest_forecast_run(prefect_api)
    assert (flow_run["name"], flow_run["state_name"]) == ("jump.dat", "Failed")
    table = Page(markdown.render(artifacts["rejected"]["data"]))
    assert (table.tags.count("tr"), "46.8" in table.text) == (2, True)


def test_a_store_schema_names_the_cells_at_fault():
    winds = gridded_winds().astype("float32")
    winds["wind_speed"][2, 3, 1, 4] = np.nan
    with pytest.raises(SchemaError) as refusal:
        WINDS.validate(winds)
    assert refusal.value.failure_cases[["member", "lat", "lon"]].to_numpy().tolist() == [
        [2, 29.9, -85.6]
    ]


@pytest.mark.long
def test_a_storms_name_stays_text(run, store, tmp_path, prefect_api, command):
    gridded_winds().assign_attrs(storm_id=HOSTILE, storm_name=HOSTILE).to_netcdf(
        tmp_path / "<i>.nc"
    )
    report = Path(run(tmp_path / "<i>.nc").manifest.outputs["report"])
    assert report.parents[3] == store
    page = Page(report.read_text(encoding="utf-8"))
    assert (page.tags.count("script"), "i" in page.tags, HOSTILE in page.text) == (1, False, True)
    _, artifacts = newest_forecast_run(prefect_api)
    (headline,) = (
        Page(markdown.render(f"{a['description']}\n\n{a['data']}"))
        for key, a in artifacts.items()
        if "headline" in key
    )
    assert set(headline.tags) <= {"p", "ul", "li"}
    assert HOSTILE in headline.text
    assert "<script>" in command("status", "--store", store)[1]


@given(st.text(st.sampled_from("<>&[]()!*_`#|\\~:/@.\n ab1-=+"), max_size=30))
def test_markdown_text_renders_as_itself(text):
    page = Page(markdown.render(f"| h |\n|---|\n| x {escape_markdown(text)} x |"))
    assert page.tags == ["table", "thead", "tr", "th", "tbody", "tr", "td"]
    assert re.search(rf"x {re.escape(printable(text))} x", page.text)
    line = Page(markdown.render(escape_markdown(f"{text.strip()} x".strip())))
    assert (line.tags, line.text.split()) == (["p"], [*text.split(), "x"])
