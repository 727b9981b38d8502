import collections
import gc
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import certifi
import pytest
from hypothesis import HealthCheck, settings

# Before Prefect is imported: the tests must not touch the developer's own server or database.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_"))]:
    del os.environ[name]
# The tests write and sync many small files, which is much quicker in memory.
if (
    "TMPDIR" not in os.environ
    and os.access("/dev/shm", os.W_OK)
    and shutil.disk_usage("/dev/shm").free > 8e9
):
    os.environ["TMPDIR"] = tempfile.tempdir = "/dev/shm"
PREFECT_HOME = os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="galeline-tests-")
# Without this, botocore asks the cloud's metadata address for credentials.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# The test processes already fill two cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Every HTTP client reads all the certificates, which takes longer than a request. No test needs one.
_END = "-----END CERTIFICATE-----"
os.environ["SSL_CERT_FILE"] = f"{PREFECT_HOME}/one.pem"
Path(os.environ["SSL_CERT_FILE"]).write_text(certifi.contents().partition(_END)[0] + _END)

import galeline  # noqa: E402  (turns Prefect's analytics off)
from galeline.model.draws.storms import draw_storms  # noqa: E402
from support import ADVISORY, PANHANDLE, as_plain_functions, deck_row, outage_csv, write  # noqa: E402

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The longest are among these. Left to the end, one would keep the other process waiting."""
    items.sort(key=lambda item: item.path.parent.name != "real_data")


def pytest_collection_finish():
    """Or each full collection of garbage walks all of Prefect's and pandas's objects."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def prefect_api():
    """One server on loopback for the whole session, also for the commands that tests start."""
    from prefect.settings import PREFECT_API_URL

    from galeline.operations.prefect.session import TEMPORARY_URLS, prefect_session

    with prefect_session(), pytest.MonkeyPatch.context() as patch:
        TEMPORARY_URLS.clear()  # It stands for a team's lasting server.
        patch.setenv("PREFECT_API_URL", PREFECT_API_URL.value())
        yield PREFECT_API_URL.value()


@pytest.fixture(scope="session")
def data():
    """Real forecasts and outage reports, which are not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the real data is not in ../shared/data")
    return folder


@pytest.fixture
def command(prefect_api, capsys):
    """Runs the command line in this process, and returns its status, output and messages."""
    from galeline.cli.main import main

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stopped:
            status = stopped.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def advisory(tmp_path):
    return write(tmp_path / "advisory.txt", ADVISORY)


@pytest.fixture
def outages(tmp_path):
    return write(tmp_path / "outages.csv", outage_csv())


@pytest.fixture
def store(tmp_path):
    return tmp_path / "my [store]"


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("galeline.report.page.draw", lambda _: collections.defaultdict(list))


@pytest.fixture
def few_draws(monkeypatch):
    """For tests that make many runs, and look at no range or chance in them."""
    monkeypatch.setattr("galeline.model.draws.run.draw_storms", partial(draw_storms, count=100))


@pytest.fixture
def no_engine(prefect_api, monkeypatch):
    # On so little work, threads only wait for each other.
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    with as_plain_functions():
        yield


@pytest.fixture
def run(prefect_api, advisory, store, request):
    """Publishes a small forecast, with any sections of the settings changed.

    Pictures and Prefect's engine are most of such a run, so a test asks
    for each by a mark.
    """
    savings = {"draws": "no_pictures", "orchestrated": "no_engine"}
    for mark, fixture in savings.items():
        if not request.node.get_closest_marker(mark):
            request.getfixturevalue(fixture)

    def run(source=advisory, outages=(), **changes):
        settings = galeline.Settings(forecast={"members": 6}, grid={"bbox": PANHANDLE})
        return galeline.run(
            source, store=store, outages=outages, settings=settings.updated(changes)
        )

    return run


@pytest.fixture
def own_storms(tmp_path):
    """Writes a list of made-up storms whose outages are a known function of their winds."""
    import numpy as np

    from galeline.inputs.forecasts.archives import read_tracks
    from galeline.inputs.past_storms.winds import past_winds
    from galeline.inputs.shipped import shipped_counties

    def make(count):
        listing, (west, south, east, north) = "", PANHANDLE
        counties = shipped_counties().cx[west:east, south:north].index
        for number, lon in ((30, "853W"), (31, "845W"), (32, "853W"))[:count]:
            rows = [
                deck_row(f"20300901{h}", "BEST", 0, lat, lon, 90, number=number)
                for h, lat in (("00", "290N"), ("12", "315N"))
            ]
            track = read_tracks(
                write(tmp_path / f"b{number}.dat", "".join(rows)), "best_track", None
            )
            peak = past_winds(track, "", counties, galeline.Settings()).counties["peak_wind_ms"]
            share = 100 / (1 + np.exp(4 - 0.1 * peak + np.sin(np.arange(peak.size)) / 3))
            share = share.map("{:.1f}%".format).rename("peak_fraction").rename_axis("fips")
            share.to_csv(tmp_path / f"peaks{number}.csv")
            listing += f'[[storms]]\nbest_track = "b{number}.dat"\noutages = "peaks{number}.csv"\n'
        return write(tmp_path / "storms.toml", listing)

    return make
