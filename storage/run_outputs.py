"""Where a run's outputs lie, and which of them an earlier run has made."""

from galeline.storage.arrays.integrity import first_fault
from galeline.storage.files import Location
from galeline.storage.publication import runs_of_cycle

OF_EVERY_RUN = ("counties_csv", "counties_gpkg", "outage_curve_csv", "report")
OF_REPORTS = ("counties", "outage_snapshots", "outage_set_aside", "outage_join", "outage_fits")

_STORES = ("winds", "damage", "counties", "counties_before_reports")
_FILES = {"counties_csv": "counties.csv", "counties_gpkg": "counties.gpkg", "report": "report.html"}
_FILES["outage_curve_csv"] = "outage_curve.csv"
_FILES |= {name: f"{name}.zarr" for name in _STORES}


def addresses_in(folder: Location, *names: str) -> dict[str, str]:
    return {name: str(folder / _FILES.get(name, f"{name}.parquet")) for name in names}


def reusable_stores(cycle: Location, keys: dict[str, str]) -> dict[str, str]:
    """A damaged one is passed over, and so made afresh."""
    candidates = {
        address: name
        for run in runs_of_cycle(cycle)
        for name, address in run.paths.keyed_stores.items()
        if run.store_keys[name] == keys[name]
    }
    return {name: address for address, name in candidates.items() if not first_fault(address)}
