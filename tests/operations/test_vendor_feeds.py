"""Feeds whose answer takes several requests, on a loopback server."""

import http.server
import json
import threading
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from galeline import InputError, Settings
from galeline.inputs.outages.scope import Scope
from galeline.operations.feeds.fetching import start_fetching
from galeline.operations.feeds.outages import save_snapshot
from galeline.operations.feeds.paging import fetch_table
from galeline.schemas.settings import OutageFeed

RECORDS = [{"OBJECTID": n, "county": "Bay", "customers_out": 100} for n in range(5)]
REPORT = {"file_data": {"areas": [{"key": "county", "name": "Bay", "cust_a": {"val": 500}}]}}
VIEW, OLD = "/stormcenter/api/v1/stormcenters/a/views/b", "/data/interval_generation_data"
REPORTS = [{"areaType": kind, "source": f"public/{kind}.json"} for kind in ("zip", "county")]


def arcgis(query, *, pages=True):
    assert query["where"] and query["outFields"] == "*"
    at = int(query.get("resultOffset", 0)) * pages
    more = {"exceededTransferLimit": True} if at + 2 < len(RECORDS) else {}
    own = [{"attributes": each, "properties": each} for each in RECORDS[at : at + 2]]
    kind = "properties" if query["f"] == "geojson" else "attributes"
    page = {"features": [{kind: each[kind]} for each in own]}
    return page | ({"properties": more} if kind == "properties" else more)


ANSWERS = {
    "/FeatureServer/0/query": arcgis,
    "/MapServer/1/query": lambda query: arcgis(query, pages=False),
    "/odata": {"value": RECORDS[:3], "@odata.nextLink": "/odata2"},
    "/odata2": {"value": RECORDS[3:]},
    "/elsewhere": {"value": RECORDS[:3], "@odata.nextLink": "https:odata2"},
    f"{VIEW}/currentState": {
        "stormcenterDeploymentId": "d",
        "data": {"interval_generation_data": "data/now"},
    },
    f"{VIEW}/configuration/d": {
        "config": {"reports": {"data": {"interval_generation_data": REPORTS}}}
    },
    "/data/now/public/county.json": REPORT,
    f"{OLD}/metadata.json": {"directory": "2031_09_10_12_00_00"},
    f"{OLD}/2031_09_10_12_00_00/report_county.json": REPORT,
}


@pytest.fixture(scope="module")
def site():
    class Site(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            answer = ANSWERS[address.path]
            answer = answer(dict(parse_qsl(address.query))) if callable(answer) else answer
            self.send_response(200)
            self.end_headers()
            own = f"https://127.0.0.1:{server.server_port}/"
            self.wfile.write(json.dumps(answer).replace("https:", own).encode())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def fetched(url):
    return start_fetching(url, lambda client: fetch_table(client, url), 60).result()


@pytest.mark.parametrize(
    "path",
    [
        "/FeatureServer/0",
        "/FeatureServer/0/query?f=geojson&resultOffset=4",
        "/odata",
        f"{VIEW}/currentState?preview=false",
        f"{VIEW}/currentState#county",
        f"{OLD}/2020_01_01_00_00_00/report_county.json",
    ],
)
def test_the_whole_of_the_current_answer_is_saved(site, tmp_path, path):
    feed, now = OutageFeed(url=site + path, state="FL"), datetime(2031, 9, 10, tzinfo=UTC)
    save_snapshot(fetched(feed.url), feed, now, tmp_path, Settings().outages, Scope())
    (saved,) = tmp_path.glob("*/*.csv")
    assert pd.read_csv(saved, dtype=str).iloc[0, [1, 3]].tolist() == ["12005", "500"]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/MapServer/1", "gives only one"),
        ("/elsewhere", "another server"),
        (f"{VIEW}/currentState#town", "one of its reports: zip, county"),
        (f"/data/{'a' * 36}/public/reports/r_report.json", "never changes"),
    ],
)
def test_a_part_or_an_old_answer_is_never_taken_for_it(site, path, message):
    with pytest.raises((ConnectionError, InputError), match=message):
        fetched(site + path)
