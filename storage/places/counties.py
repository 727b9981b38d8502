"""The shipped counties: US Census Bureau shapes and population, and ORNL's customers a person."""

import functools
from importlib import resources

import geopandas as gpd


@functools.cache
def shipped_counties() -> gpd.GeoDataFrame:
    """Indexed by FIPS: name, kind ("County", "Parish"), state, state_name, population, and the
    state's customers_per_person."""
    with (resources.files("galeline.storage") / "data" / "counties.parquet").open("rb") as file:
        return gpd.read_parquet(file).set_index("county")


def full_names(counties: gpd.GeoDataFrame) -> list[str]:
    """ "Bay County", "Orleans Parish", "Norfolk city"."""
    return list((counties["name"] + " " + counties["kind"]).str.strip())
