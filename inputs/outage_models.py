"""The file of a fitted outage model."""

import json
from dataclasses import asdict

from galeline.inputs.shipped import shipped_file
from galeline.inputs.text import read_text
from galeline.schemas.calibration import FittedRestoration, OutageModelFile
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import check_format_version
from galeline.storage.files import Address, Location, locate, write_atomic


def outage_model_location(address: Address | None) -> Location:
    return locate(address) if address else shipped_file("outage_model.json")


def read_outage_model(address: Address | None) -> OutageModelFile:
    """The user's model, or else the shipped one."""
    location = outage_model_location(address)
    try:
        fields = json.loads(read_text(location))
        check_format_version(fields["format_version"], location)
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError(
            f"{location}: is no outage model; `galeline calibrate` makes one"
        ) from None
    return OutageModelFile.checked(fields, str(location))


def read_wind_and_density_model() -> OutageModelFile:
    """A baseline that sees only the peak wind and the population density, fitted on four storms."""
    return read_outage_model(shipped_file("outage_model_1.json"))


def write_outage_model(address: Address, model: OutageModelFile) -> None:
    write_atomic(locate(address), model.model_dump_json(indent=2).encode() + b"\n")


def with_every_part(model: OutageModelFile, pace: float = 1) -> OutageModelFile:
    """Its own repairs and times to restore, or else the shipped model's, for crews at this pace."""
    fitted = model.restoration or read_outage_model(None).restoration
    assert fitted is not None
    parts = {
        "restoration": FittedRestoration(**asdict(fitted.model().at_pace(pace))),
        **{
            name: getattr(model, name) or getattr(read_outage_model(None), name)
            for name in ("repairs", "spans_per_failure")
        },
    }
    return model.model_copy(update=parts)
