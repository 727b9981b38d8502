import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before Prefect is imported: the tests must not touch the developer's own server or database.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_"))]:
    del os.environ[name]
PREFECT_HOME = os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="galeline-tests-")
# Without this, botocore asks the cloud's metadata address for credentials.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

import galeline  # noqa: E402  (turns Prefect's analytics off)
from support import ADVISORY, PANHANDLE, outage_csv, write  # noqa: E402

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def prefect_api():
    """One server on loopback for the whole session, also for the commands that tests start."""
    from prefect.settings import PREFECT_API_URL

    from galeline.operations.server import prefect_session

    with prefect_session(), pytest.MonkeyPatch.context() as patch:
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
def run(prefect_api, advisory, store):
    """Publishes a small forecast, with any sections of the settings changed."""

    def run(source=advisory, outages=(), **changes):
        settings = galeline.Settings(forecast={"members": 6}, grid={"bbox": PANHANDLE})
        return galeline.run(
            source, store=store, outages=outages, settings=settings.updated(changes)
        )

    return run
