"""Fitting and scoring the outage model."""

import pandas as pd

from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.errors import InputError
from galeline.schemas.settings import DEFAULT_OUTAGE_MODEL, Settings
from galeline.storage.calibration_files import read_outage_model, read_storm_list
from galeline.storage.files import Address, locate


def calibrate(
    storms: Address | None = None,
    *,
    data: Address | None = None,
    output: Address = DEFAULT_OUTAGE_MODEL,
    settings: Settings | None = None,
) -> OutageModelFile:
    """Fit the outage model to a TOML list of storms and write it, as ``galeline calibrate`` does.

    Without a list, the storms are those of the shipped model, with their files under ``data``.
    """
    addresses, destination = _checked(storms, data), locate(output)
    if destination.exists():
        try:
            read_outage_model(destination)
        except InputError:
            raise InputError(
                f"{destination}: exists and is no outage model; choose another --output"
            ) from None

    from galeline._server import prefect_session

    with prefect_session(flows="calibration"):
        from galeline.flows.calibration import calibrate_flow

        return calibrate_flow(str(destination), *addresses, settings)


def verify(
    storms: Address | None = None, *, data: Address | None = None, settings: Settings | None = None
) -> pd.DataFrame:
    """Leave-one-storm-out scores, as ``galeline verify`` gives them."""
    addresses = _checked(storms, data)

    from galeline._server import prefect_session

    with prefect_session(flows="calibration"):
        from galeline.flows.calibration import verify_flow

        return verify_flow(*addresses, settings)


def _checked(storms: Address | None, data: Address | None) -> tuple[str | None, str | None]:
    read_storm_list(storms, data)  # refuses a bad list before Prefect's slow start
    return str(locate(storms)) if storms else None, str(locate(data)) if data else None
