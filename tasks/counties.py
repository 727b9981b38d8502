"""The step that writes counties.zarr."""

from dataclasses import replace

import numpy as np
from prefect import task

from galeline.model.areas import AreaWeights, area_weights
from galeline.model.grid import Grid
from galeline.schemas.errors import listed
from galeline.schemas.settings import Settings
from galeline.schemas.stores import COUNTIES, COUNTY_MEANS, COUNTY_TOTALS
from galeline.storage import stores
from galeline.storage.counties import full_names, shipped_counties
from galeline.tasks import identity
from galeline.tasks.progress import announce

WHOLE_COVERAGE = 0.99


@task(name="Average over counties", persist_result=False)
def write_counties(damage: str, destination: str, settings: Settings) -> None:
    stamp = stores.read_stamp(damage)
    key = identity.counties_key(stamp.key, settings)
    if stores.is_finished(destination, key):
        return
    announce("Averaging over counties")
    maps = stores.open_store(damage, holding="fd_b")
    grid = Grid(maps["lat"].to_numpy(), maps["lon"].to_numpy())
    weights = area_weights(shipped_counties(), grid, settings.counties.weighting)
    areas = weights.areas
    coords = {
        "county": areas.index.to_numpy(str),
        **{dim: maps[dim].to_numpy() for dim in ("time", "threshold")},
    }
    counties = COUNTIES.dataset(
        {
            "name": np.array(full_names(areas), dtype=str),
            "state": areas["state"].to_numpy(str),
            "population": areas["population"].to_numpy(float),
            "area": areas["area_km2"].to_numpy(),
            "coverage": areas["coverage"].to_numpy(),
            **{name: weights.mean(stores.load_whole(damage, maps[name])) for name in COUNTY_MEANS},
            **{
                name: weights.total(stores.load_whole(damage, maps[name])) for name in COUNTY_TOTALS
            },
        },
        coords,
    )
    stores.create_arrays(destination, COUNTIES.variables, coords)
    stores.write_dataset(destination, counties)
    stamp = replace(stamp, key=key, warnings=(*stamp.warnings, *_warnings(weights)))
    stores.seal(destination, COUNTIES.title, COUNTIES.variables, stamp)


def _warnings(weights: AreaWeights) -> list[str]:
    def named(codes: list[str]) -> str:
        counties = shipped_counties().loc[codes]
        return listed(counties["name"] + " " + counties["state"], 4)

    warnings = []
    if weights.areas.empty:
        warnings.append("No US county lies on the grid.")
    if partial := list(weights.areas.index[weights.areas["coverage"] < WHOLE_COVERAGE]):
        warnings.append(
            f"The grid covers only part of {named(partial)}. Their values describe that part; "
            "`coverage` in counties.zarr gives its share."
        )
    if weights.left_without_a_cell:
        warnings.append(
            f"The majority rule gives no cell to {named(weights.left_without_a_cell)}, "
            "so they are left out."
        )
    return warnings
