"""The list of past storms, and the file of a fitted outage model."""

import json
from importlib import resources

from galeline.schemas.calibration import OutageModelFile, PastStorm, StormList
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import check_format_version
from galeline.storage.files import Address, Location, locate, write_whole
from galeline.storage.settings_file import read_toml, resolved
from galeline.storage.text import read_text


def _shipped(name: str) -> Location:
    return locate(str(resources.files("galeline.storage") / "data" / name))


def read_storm_list(address: Address | None, data: Address | None) -> list[PastStorm]:
    """The user's list, or else the shipped model's. Paths start from ``data``, or the list's folder."""
    if not (address or data):
        raise InputError(
            "name a list of storms, or give --data: the folder of the shipped list's files"
        )
    location = locate(address) if address else _shipped("storms.toml")
    folder = locate(data) if data else location.parent
    return [
        storm.model_copy(
            update={
                key: resolved(getattr(storm, key), folder)
                for key in ("best_track", "outages", "forecasts")
            }
        )
        for storm in StormList.checked(read_toml(location), str(location)).storms
    ]


def outage_model_location(address: Address | None) -> Location:
    return locate(address) if address else _shipped("outage_model.json")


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


def write_outage_model(address: Address, model: OutageModelFile) -> None:
    write_whole(locate(address), model.model_dump_json(indent=2).encode() + b"\n")
