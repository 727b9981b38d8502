import pytest

import galeline
from support import ADVISORY, PANHANDLE, outage_csv, write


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
