"""The step that fits the damage and loss laws across a forecast's members."""

from itertools import chain

from galeline.inputs.places.areas import areas_for
from galeline.model.areas import land_area_km2
from galeline.model.grid import Grid
from galeline.model.laws.member_laws import fit_member_laws, member_totals, storms_at_landfall
from galeline.report.caveats import member_law_warnings
from galeline.schemas.laws import MEMBER_LAWS, MEMBER_TOTALS
from galeline.schemas.settings import Settings
from galeline.storage.arrays import stores
from galeline.storage.parquet import table_address, write_table
from galeline.tasks.steps import retried_task


@retried_task("Fit the laws across members")
def save_member_laws(winds: str, damage: str, folder: str, settings: Settings) -> str:
    tracks = stores.load_tracks(winds, stores.open_store(winds, holding="track_lat"))
    assert tracks is not None
    maps = stores.open_store(damage, holding="member_rate")
    grid = Grid(maps["lat"].to_numpy(), maps["lon"].to_numpy())
    land_km2 = land_area_km2(areas_for(settings.counties), grid)
    simulated = stores.read_stamp(winds).subject.ensemble.simulated
    totals = member_totals(
        chain.from_iterable(stores.load_by_members(damage, maps["member_rate"])),
        stores.load_checked(damage, maps["line_density"]),
        land_km2,
        settings.damage_model(),
        hours=maps.sizes["time"],
        squares_the_mean=settings.laws.loss == "squared_mean",
    )
    members = storms_at_landfall(tracks, grid, land_km2).join(totals)
    members = MEMBER_TOTALS.validate(
        members.reset_index(names="member").assign(simulated=simulated)
    )
    laws = fit_member_laws(members, settings.failure.critical_wind_ms).assign(simulated=simulated)

    write_table(table_address(folder, "member_totals"), members)
    address = table_address(folder, "member_laws")
    write_table(address, MEMBER_LAWS.validate(laws), member_law_warnings(laws))
    return address
