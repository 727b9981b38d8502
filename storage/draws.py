"""Writing a run's drawn storms to draws.zarr, and reading them back."""

from typing import Any

import numpy as np
import pandas as pd

from galeline.model.draws.curves import Curves, Reports
from galeline.model.draws.customers import CustomerTable
from galeline.model.draws.storms import Draws, rounded
from galeline.schemas.calibration import OutageModelFile
from galeline.schemas.draws import DRAWS, PREFIXES
from galeline.storage.arrays import stores
from galeline.storage.files import Address

_OWN_FIELDS = ("wind_ratio", "repair_error", "pace", "pace_hour")


def write_draws(
    address: Address,
    draws: Draws,
    outcomes: dict[str, Any],
    counties: dict[str, Any],
    stamp: stores.Stamp,
) -> None:
    """Write the draws with their ``outcomes`` by county. ``counties`` are the variables of that store."""
    inner = {
        "curve_": draws.curves._asdict(),
        "report_": draws.reports._asdict(),
        "row_": draws.columns,
    }
    arrays = {
        prefix + name: own[name] for prefix, own in inner.items() for name in PREFIXES[prefix]
    }
    arrays |= {name: getattr(draws, name) for name in _OWN_FIELDS} | outcomes
    arrays |= {
        name: rounded(outcomes[name], bits=10) for name in ("outage_fraction", "poles_broken")
    }
    arrays |= {
        "customers": counties["customers"],
        "member": draws.member,
        "source": np.full(draws.member.size, stamp.subject.ensemble.kind),
        "start_time": counties["time"][0],
    }
    arrays = {name: np.asarray(arrays[name], each.dtype) for name, each in DRAWS.variables.items()}
    sizes = {
        dim: np.arange(size)
        for name, values in arrays.items()
        for dim, size in zip(DRAWS.variables[name].dims, values.shape, strict=True)
    }
    dataset = DRAWS.dataset(arrays, sizes | {"county": counties["county"]})
    stores.write_store(address, DRAWS, dataset, stamp)


def load_draws(address: Address) -> Draws:
    """Return the draws of a store, as they were when its figures were added up."""
    stored = stores.load_store(address, holding="curve_peak")
    curves, reports, rows = (
        {name: np.array(stored[prefix + name], order="C") for name in PREFIXES[prefix]}
        for prefix in ("curve_", "report_", "row_")
    )
    rows = {name: each.tolist() if each.dtype.kind == "T" else each for name, each in rows.items()}
    return Draws(
        CustomerTable(
            pd.Index(stored["county"].to_numpy().tolist(), dtype=str), pd.DataFrame(rows)
        ),
        Curves(**curves),
        Reports(**reports),
        stored["member"].to_numpy().astype(np.intp),
        stored["wind_ratio"].to_numpy(),
        stored["repair_error"].to_numpy(),
        OutageModelFile.model_validate_json(stored.attrs["outage_model"]).models().repairs,
        float(stored["pace"]),
        int(stored["pace_hour"]),
    )
