"""The TOML settings file."""

import tomllib
from pathlib import Path
from typing import Any

from galeline.inputs.text import read_text
from galeline.schemas.errors import InputError
from galeline.schemas.settings import Settings
from galeline.storage.files import Address, Location, locate


def read_settings(address: Address) -> Settings:
    """The Settings in a TOML file or URL. A relative path in it starts from the file's own folder."""
    location = locate(address)
    settings = Settings.checked(read_toml(location), str(location))
    return settings.updated(
        {
            section: {key: resolve_path(path, location.parent) for key, path in paths.items()}
            for section, paths in settings.files_named().items()
        }
    )


def resolve_path(path: str | None, folder: Location) -> str | None:
    is_relative = path and "://" not in path and not Path(path).expanduser().is_absolute()
    return str(folder / str(path)) if is_relative else path


def read_toml(location: Location) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(location, may_be_empty=True))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{location}: is not valid TOML: {error}") from None
