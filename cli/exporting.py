"""``galeline export``."""

from typing import Annotated, Literal

from cyclopts import Parameter

from galeline.cli.run_choice import RUN_CHOICE, RunChoice
from galeline.report.wording import printable

Format = Literal["geotiff", "netcdf", "geojson"]


def export(
    *,
    choice: RunChoice = RUN_CHOICE,
    formats: Annotated[
        list[Format] | None, Parameter(name="--format", consume_multiple=True)
    ] = None,
    output: str = ".",
) -> None:
    """Write a run's main results for a GIS: its maps and its counties.

    Parameters
    ----------
    formats
        By default, all three.
    output
        The folder to write in. The files are named for the storm, the cycle and the run.
    """
    run = choice.run()
    from galeline.storage import exports, publication
    from galeline.storage.files import locate, write_atomic

    files = {
        "geotiff": {"maps.tif": exports.maps_as_geotiff},
        "netcdf": {"maps.nc": exports.maps_as_netcdf, "counties.nc": exports.counties_as_netcdf},
        "geojson": {"counties.geojson": exports.counties_as_geojson},
    }
    storm = publication.storm_folder(choice.store, run.storm).name
    stem = f"{storm}_{run.init:%Y%m%dT%H%MZ}_{run.run_id}"
    for name, content_of in (pair for each in formats or files for pair in files[each].items()):
        write_atomic(location := locate(output) / f"{stem}_{name}", content_of(run))
        print(printable(str(location)))
