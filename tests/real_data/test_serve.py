"""`galeline serve` through a short soak, and what an operator then finds."""

import re

import httpx
import pytest

import galeline
from soak import replay, season
from support import ask, until, write


@pytest.mark.long
def test_a_short_soak(data, tmp_path):
    def look_round(serve, store, inbox):
        said = serve.log.read_text()
        assert said.startswith("Situation page: http://127.0.0.1:")
        pages = re.findall(r"Situation page: (\S+)", said)[-1]
        ui = httpx.get(
            serve.api.removesuffix("api"),
            headers={"accept": "text/html"},
            follow_redirects=True,
            trust_env=False,
        )
        assert "<title>Prefect" in ui.text
        deployments = {each["name"] for each in ask(serve.api, "deployments/filter")}
        assert deployments == {
            "forecast",
            "refit",
            "laws",
            "calibrate",
            "inbox",
            "what-if",
            "risk",
            "review",
        }
        link = re.findall(r"Published Dorian.* http://[\d.:]+/(\S+)", said)[-1]
        assert "Dorian" in httpx.get(pages + link, trust_env=False).text

        for trap in (tmp_path / "traps/laid").iterdir():
            trap.unlink()
        write(
            inbox / "broken.txt", (data / "advisories/al142018.fstadv.015.txt").read_text()[:2000]
        )
        rejected = {"state": {"name": {"any_": ["Rejected"]}}}
        (red,) = until(lambda: ask(serve.api, "flow_runs/filter", flow_runs=rejected), "a red scan")
        assert (red["name"], red["state_type"]) == ("Rejected broken.txt", "FAILED")
        until(lambda: "broken.txt" in httpx.get(pages, trust_env=False).text, "its notice")
        situation = httpx.get(pages, trust_env=False).text
        assert "Nicholas" in situation and "Reported out" in situation
        assert not ask(
            serve.api, "flow_runs/filter", flow_runs={"state": {"type": {"any_": ["SCHEDULED"]}}}
        )

    feeds = season.saved_feeds(data, dorian=slice(49, 51), nicholas=slice(5, 6))
    sizes = {"store_faults": 3, "kills": 1, "restarts": 1, "feed_faults": 1, "streams": 2}
    figures = replay.soak(
        tmp_path, feeds, season.outage_files(data, 1), seed=1, while_up=look_round, **sizes
    )
    assert figures["faults in all"] >= 5 and figures["pages owed"] >= 1
    assert "Traceback" not in (tmp_path / "serve.log").read_text()
    assert (
        galeline.open_run("dorian", store=tmp_path / "store").manifest.outage_forecast[
            "reported_counties"
        ]
        == 8
    )
