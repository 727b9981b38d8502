"""ecCodes, which reads both BUFR and GRIB, and comes with an extra of either name."""

import importlib
import threading
from typing import Any

from galeline.schemas.errors import SetupError
from galeline.storage.files import Location

ONE_READER = threading.Lock()


def load_eccodes(location: Location, kind: str) -> Any:
    try:
        return importlib.import_module("eccodes")
    except (ImportError, RuntimeError):
        extra = kind.lower()
        raise SetupError(
            f"{location}: is {kind}, which needs galeline[{extra}]; in the clone, `pip install '.[{extra}]'`"
        ) from None
