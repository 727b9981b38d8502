"""``galeline export``."""

from typing import Annotated, Literal

from cyclopts import Parameter

from galeline.cli.operating import chosen_run
from galeline.report.wording import printable
from galeline.schemas.settings import DEFAULT_STORE

Format = Literal["geotiff", "netcdf", "geojson"]


def export(
    *,
    storm: str | None = None,
    store: str = DEFAULT_STORE,
    init: str | None = None,
    run_id: Annotated[str | None, Parameter(name="--run")] = None,
    formats: Annotated[
        list[Format] | None, Parameter(name="--format", consume_multiple=True)
    ] = None,
    output: str = ".",
) -> None:
    """Write a run's main results for a GIS: its maps and its counties.

    Parameters
    ----------
    storm
        The storm, such as michael or AL142018; needed if the store holds several. Its latest run is used.
    store
        Where the run was published.
    init
        Use the latest run of this cycle instead.
    run_id
        Use the run with this id instead.
    formats
        By default, all three.
    output
        The folder to write in. The files are named for the storm, the cycle and the run.
    """
    run = chosen_run(store, storm, init, run_id)
    from galeline.storage import exports, publication
    from galeline.storage.files import locate, write_atomic

    files = {
        "geotiff": {"maps.tif": exports.maps_as_geotiff},
        "netcdf": {"maps.nc": exports.maps_as_netcdf, "counties.nc": exports.counties_as_netcdf},
        "geojson": {"counties.geojson": exports.counties_as_geojson},
    }
    stem = f"{publication.storm_folder(store, run.storm).name}_{run.init:%Y%m%dT%H%MZ}_{run.run_id}"
    for name, content_of in (pair for each in formats or files for pair in files[each].items()):
        write_atomic(location := locate(output) / f"{stem}_{name}", content_of(run))
        print(printable(str(location)))
