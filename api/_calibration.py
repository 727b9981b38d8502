"""Fitting and scoring the outage model."""

import pandas as pd

from galeline.inputs.containers import first_bytes
from galeline.inputs.outage_models import read_outage_model
from galeline.inputs.past_storms.archive import read_storm_list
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
    """Fit the outage model to past storms, as ``galeline calibrate`` does.

    :param storms: a TOML list, or a table of many storms; by default the shipped model's list.
    :param data: the folder from which the list's paths start.
    :param best_tracks: b-decks or HURDAT2, in which to find the storms that a table names.
    :returns: the model, which is also written to ``output`` as JSON.
    """
    addresses, destination = _checked(storms, data, best_tracks), locate(output)
    if destination.exists():
        try:
            read_outage_model(destination)
        except InputError:
            raise InputError(
                f"{destination}: exists and is no outage model; choose another --output"
            ) from None

    from galeline.operations.prefect.session import prefect_session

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
    """Score the outage model on storms left out. The first parameters are those of ``calibrate``.

    :param figure: where to draw forecast against recorded, as a PNG.
    :returns: a row for each storm, source of winds and model. Errors are shares, in 0..1.
    """
    addresses, picture = _checked(storms, data, best_tracks), locate(figure) if figure else None
    if picture and picture.exists() and not first_bytes(picture, 4).startswith(b"\x89PNG"):
        raise InputError(f"{picture}: exists and is no PNG picture; choose another --figure")

    from galeline.operations.prefect.session import prefect_session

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
