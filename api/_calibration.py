"""Fitting and scoring the outage model."""

import pandas as pd

from galeline.inputs.containers import first_bytes
from galeline.inputs.outage_models import read_outage_model, read_storm_list
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.errors import InputError
from galeline.schemas.settings import DEFAULT_OUTAGE_MODEL, OutageSettings, Settings
from galeline.storage.files import Address, locate


def calibrate(
    storms: Address | None = None,
    *,
    data: Address | None = None,
    output: Address = DEFAULT_OUTAGE_MODEL,
    settings: Settings | None = None,
    best_tracks: Address | None = None,
) -> OutageModelFile:
    """Fit the outage model to past storms and write it, as ``galeline calibrate`` does.

    ``storms`` is a TOML list, or a table of many storms whose tracks are in ``best_tracks``.
    Without it, the storms are those of the shipped model, with their files under ``data``.
    """
    addresses, destination = _checked(storms, data, best_tracks), locate(output)
    if destination.exists():
        try:
            read_outage_model(destination)
        except InputError:
            raise InputError(
                f"{destination}: exists and is no outage model; choose another --output"
            ) from None

    from galeline.operations.server import prefect_session

    with prefect_session(flows="calibration"):
        from galeline.flows.calibration import calibrate_flow

        return calibrate_flow(str(destination), settings=settings, **addresses)


def verify(
    storms: Address | None = None,
    *,
    data: Address | None = None,
    settings: Settings | None = None,
    best_tracks: Address | None = None,
    figure: Address | None = None,
) -> pd.DataFrame:
    """Leave-one-storm-out scores, as ``galeline verify`` gives them.

    Given ``figure``, told is drawn against seen there, as a PNG.
    """
    addresses, picture = _checked(storms, data, best_tracks), locate(figure) if figure else None
    if picture and picture.exists() and not first_bytes(picture, 4).startswith(b"\x89PNG"):
        raise InputError(f"{picture}: exists and is no PNG picture; choose another --figure")

    from galeline.operations.server import prefect_session

    with prefect_session(flows="calibration"):
        from galeline.flows.calibration import verify_flow

        return verify_flow(settings=settings, figure=str(picture) if picture else None, **addresses)


def _checked(
    storms: Address | None, data: Address | None, best_tracks: Address | None
) -> dict[str, str | None]:
    """Refuses a bad list before Prefect's slow start."""
    read_storm_list(storms, data, best_tracks, OutageSettings())
    given = {"storms": storms, "data": data, "best_tracks": best_tracks}
    return {name: str(locate(address)) if address else None for name, address in given.items()}
