"""Galeline: where a hurricane will break power lines, and how sure we are.

The names here are the Python interface; docs/python.md describes them. They load on first use,
because importing Prefect takes seconds.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from galeline._arrays import assess_damage
    from galeline._calibration import calibrate, verify
    from galeline._history import Risk, review, risk
    from galeline._laws import Laws, fit_laws, stylised_storm
    from galeline._runs import Run, open_run, refit_outages, run, what_if
    from galeline.inputs.settings_file import read_settings
    from galeline.schemas.errors import InputError
    from galeline.schemas.settings import Settings

__all__ = ["InputError", "Laws", "Run", "Settings", "assess_damage", "calibrate", "fit_laws"]
__all__ += ["open_run", "read_settings", "refit_outages", "run", "stylised_storm", "verify"]
__all__ += ["Risk", "review", "risk", "what_if"]

_HOMES = {
    "_arrays": ["assess_damage"],
    "_calibration": ["calibrate", "verify"],
    "_history": ["Risk", "review", "risk"],
    "_laws": ["Laws", "fit_laws", "stylised_storm"],
    "_runs": ["Run", "open_run", "refit_outages", "run", "what_if"],
    "inputs.settings_file": ["read_settings"],
    "schemas.errors": ["InputError"],
    "schemas.settings": ["Settings"],
}

# Prefect reports usage to its makers unless told not to, and reads these when it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"galeline.{home}"), name)
        raise AttributeError(f"module 'galeline' has no attribute {name!r}")
