"""Risk runs in a store.

STORE/risk/<run id>/manifest.json    written after every output
STORE/risk/.storms/<key>.parquet     one storm's figures, for any run that has the storm
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from galeline.schemas.errors import DamagedError
from galeline.schemas.risk import GROUP_DIMS, RiskManifest
from galeline.storage import publication
from galeline.storage.arrays import stores
from galeline.storage.arrays.chunks import ChunkedArray
from galeline.storage.files import Address, Location, locate
from galeline.storage.parquet import read_table

RISK = "risk"
STORMS_IN_A_CHUNK = 100


def risk_folder(store: Address, run_id: str) -> Location:
    return locate(store) / RISK / run_id


def figures_address(store: Address, key: str) -> str:
    return str(locate(store) / RISK / ".storms" / f"{key[:24]}.parquet")


def saved_figures(address: str) -> pd.DataFrame | None:
    """None if they are absent or spoilt, and so are to be worked out."""
    with suppress(DamagedError):
        return read_table(address) if locate(address).exists() else None
    return None


def risk_runs(store: Address) -> list[RiskManifest]:
    """Newest first. A damaged one holds up no other."""
    runs = []
    for folder in publication.run_folders(locate(store) / RISK):
        with suppress(FileNotFoundError, DamagedError):
            runs.append(publication.read_published(folder, RiskManifest))
    return sorted(runs, key=lambda run: run.published, reverse=True)


def by_storms(address: str, name: str) -> Iterator[np.ndarray]:
    """A stored chunk of storms at a time."""
    stored = ChunkedArray.open(address, name)
    for start in range(0, stored.shape[0], stored.chunks[0]):
        yield stored.read({"storm": slice(start, start + stored.chunks[0])})


def load_yearly(address: str) -> xr.Dataset:
    """Without the variables that are over both storms and places."""
    risk = stores.open_store(address, holding="yearly_hours_out")
    large = [name for name in risk if "storm" in risk[name].dims and risk[name].ndim > 1]
    return risk.drop_vars(large).load()


def yearly_table(risk: xr.Dataset, prefix: str) -> pd.DataFrame:
    """A row for each county, each utility, or the watch list, with most hours out first."""
    dims = GROUP_DIMS[prefix]
    columns = {name: risk[prefix + name] for name in ("name", "state") if prefix + name in risk}
    columns["customers"] = risk[f"{prefix}customers"].round()
    for name in ("hours_out", "poles_broken"):
        columns |= {n: risk[prefix + n] for n in (f"yearly_{name}", f"yearly_{name}_error")}
        columns |= {
            f"{name}_once_in_{period}{end}": risk[f"{prefix}{name}_level{end}"].sel(
                return_period=period
            )
            for period in risk["return_period"].to_numpy().tolist()
            for end in ("", "_low", "_high")
        }
    cells = {name: np.ravel(each).tolist() for name, each in columns.items()}
    index = pd.Index(risk[dims[0]].to_numpy().tolist(), name=dims[0], dtype=str) if dims else None
    table = pd.DataFrame(cells, index).round(3)
    return table.sort_values("yearly_hours_out", ascending=False, kind="stable")


def storm_table(address: str, risk: xr.Dataset) -> pd.DataFrame:
    """Each storm's totals, and any watch list's, with the worst for the first of those at the top."""
    names = ("customers_out", "customer_hours", "poles_broken")
    table = pd.DataFrame(
        {"name": risk["storm_name"].to_numpy().tolist(), "year": risk["storm_year"].to_numpy()},
        pd.Index(risk["storm"].to_numpy().tolist(), name="storm", dtype=str),
    )
    for name in names:
        sums = [np.nansum(block, axis=1, dtype=float) for block in by_storms(address, name)]
        table[name] = np.concatenate([[], *sums]).round().astype(int)
    watched = [f"watch_{name}" for name in names if f"watch_{name}" in risk]
    table = table.assign(**{n: risk[n].fillna(0).to_numpy().round().astype(int) for n in watched})
    by = ["watch_customer_hours"] * bool(watched) + ["customer_hours"]
    return table.sort_values(by, ascending=False, kind="stable")
