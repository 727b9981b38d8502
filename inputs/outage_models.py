"""The list of past storms, and the file of a fitted outage model."""

import json
from typing import TypeVar

from galeline.inputs.past_storms.records import is_a_storm_table
from galeline.inputs.settings_file import read_toml, resolve_path
from galeline.inputs.shipped import shipped_file
from galeline.inputs.text import read_text
from galeline.schemas.calibration import OutageModelFile, StormList
from galeline.schemas.errors import InputError
from galeline.schemas.manifest import check_format_version
from galeline.schemas.settings import OutageSettings, Section
from galeline.storage.files import Address, Location, locate, write_atomic

Entry = TypeVar("Entry", bound=Section)


def read_storm_list(
    address: Address | None,
    data: Address | None,
    best_tracks: Address | None,
    reports: OutageSettings,
) -> StormList:
    """The user's list, or else the shipped model's. Paths start from ``data``, or the list's folder.

    A table of many storms may stand for a list, and is then read with the ``reports`` settings.
    """
    if not (address or data):
        raise InputError(
            "name a list of storms, or give --data: the folder of the shipped list's files"
        )
    location = locate(address) if address else shipped_file("storms.toml")
    is_a_table = is_a_storm_table(location)
    fields = (
        {"records": [{"file": str(location), "reports": reports}]}
        if is_a_table
        else read_toml(location)
    )
    if is_a_table and not best_tracks:
        raise InputError(
            f"{location}: give --best-tracks, a folder of its storms' b-decks or HURDAT2"
        )
    fields |= {"best_tracks": str(locate(best_tracks))} if best_tracks else {}
    listing = StormList.checked(fields, str(location))
    folder = locate(data) if data else location.parent

    def with_paths(entry: Entry, *keys: str) -> Entry:
        return entry.model_copy(
            update={key: resolve_path(getattr(entry, key), folder) for key in keys}
        )

    return with_paths(listing, "best_tracks").model_copy(
        update={
            "storms": [with_paths(s, "best_track", "outages", "forecasts") for s in listing.storms],
            "records": [with_paths(record, "file") for record in listing.records],
        }
    )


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


def read_first_model() -> OutageModelFile:
    """The one that was released with model version 1, as a baseline."""
    return read_outage_model(shipped_file("outage_model_1.json"))


def write_outage_model(address: Address, model: OutageModelFile) -> None:
    write_atomic(locate(address), model.model_dump_json(indent=2).encode() + b"\n")
