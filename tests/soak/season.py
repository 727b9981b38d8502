"""What a soak replays: saved feeds, Duke's outage reports, and a few counties as areas of one's own."""

import gzip
import hashlib
import http.server
import json
import threading
import time

import pandas as pd

from galeline.inputs.shipped import shipped_counties

COUNTIES = ["37019", "37031", "37049", "37129", "37133", "37141", "45041", "45043"]
COUNTIES += ["48039", "48167", "48201", "48321"]
THRESHOLD = 100_000

SETTINGS = f"""
forecast = {{ members = 4 }}
grid = {{ step_degrees = 0.25 }}
counties = {{ areas = "areas.geojson" }}
inbox = {{ every_s = 1, settle_s = 0, feed_timeout_s = 4 }}
alerts = {{ customers_out = {THRESHOLD}, page_on_drills = true }}
pages = {{ port = 0 }}
"""


def write_settings(folder):
    areas = shipped_counties().loc[COUNTIES, ["name", "population", "geometry"]]
    areas.rename_axis("fips").to_file(folder / "areas.geojson")
    (folder / "settings.toml").write_text(SETTINGS)
    return folder / "settings.toml"


def saved_feeds(data, dorian=slice(None), nicholas=slice(None)):
    """In the order of issue, each storm's after the other's."""
    parts = {"dorian2019": dorian, "nicholas2021": nicholas}
    files = [
        file
        for name, part in parts.items()
        for file in sorted((data / "advisories" / name).iterdir())[part]
    ]
    return [gzip.decompress(file.read_bytes()) for file in files]


def outage_files(data, count):
    """Duke's reports of Dorian as they grew, with a wrong file and the good one again at the end."""
    rows = pd.read_csv(
        data / "outages/utility-series/dorian2019_duke.csv.gz", parse_dates=["time_utc"]
    )
    ours = (
        shipped_counties()
        .loc[COUNTIES]
        .reset_index(names="fips")
        .rename(columns={"name": "county"})
    )
    rows = rows.merge(ours[["fips", "county", "state"]]).drop(columns=["county", "state"])
    rows = rows[rows["time_utc"].isin(rows["time_utc"].unique()[::24])]
    ends = pd.date_range("2019-09-05T12", rows["time_utc"].max(), periods=count + 1)[1:]
    good = [rows[rows["time_utc"] <= end].to_csv(index=False) for end in ends]
    return [*good, rows.assign(customers_out=0).to_csv(index=False), good[-1]]


class Outside(http.server.ThreadingHTTPServer):
    """NHC's feeds, each of which gives the next answer in a queue, and a pager's webhook."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.queue, self.shown, self.pages, self.faults = [], {}, [], []
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_):
        """A scan that is killed hangs up."""


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        """Like the real one, a feed shows an advisory for a while: here until a scan has its ETag."""
        outside = self.server
        with outside.lock:
            body = outside.shown.get(self.path)
            is_had = body is None or self.headers.get("If-None-Match") == _etag(body)
            answer = (outside.queue.pop(0) if outside.queue else None) if is_had else body
            if isinstance(answer, bytes):
                outside.shown[self.path] = answer
            elif answer:
                outside.faults.append(answer)
        if answer == "silence":
            time.sleep(6)
        elif answer == "503":
            self._answer(503)
        elif answer == "cut off":
            self._answer(200, b'<?xml version="1.0"?><rss version="2.0"><channel><item>')
        elif answer:
            self._answer(200, answer)
        elif body:
            self._answer(304)
        else:
            self._answer(200, b"<rss></rss>")

    def do_POST(self):
        self.server.pages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self._answer(200)

    def _answer(self, status, body=b""):
        self.send_response(status)
        self.send_header("ETag", _etag(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def _etag(body):
    return f'"{hashlib.sha256(body).hexdigest()[:16]}"'
