"""The TOML settings file."""

import tomllib
from pathlib import Path

from galeline.schemas.errors import InputError
from galeline.schemas.settings import Settings
from galeline.storage.files import Address, locate
from galeline.storage.text import read_text


def read_settings(address: Address) -> Settings:
    """Read a TOML file. A relative path in it starts from the file's own folder."""
    location = locate(address)
    try:
        settings = Settings.checked(
            tomllib.loads(read_text(location, may_be_empty=True)), str(location)
        )
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{location}: is not valid TOML: {error}") from None
    path = settings.lines.density_map
    if path is None or "://" in path or Path(path).expanduser().is_absolute():
        return settings
    return settings.updated({"lines": {"density_map": str(location.parent / path)}})
