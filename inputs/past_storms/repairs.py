"""The poles, spans and workers that utilities announced, and the best track's winds in their counties."""

import pandas as pd

from galeline.inputs.forecasts.archives import best_track_files, read_tracks
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.past_storms.customers import customers_of
from galeline.inputs.past_storms.winds import past_winds
from galeline.inputs.places.territory import territory_of
from galeline.inputs.places.utilities import find_utility
from galeline.inputs.shipped import shipped_counties, shipped_utilities
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Table
from galeline.inputs.tables.numbers import is_blank, parse_counts
from galeline.model.areas import off_the_grid
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.outage.scoring.held_out import BEST_TRACK
from galeline.model.repairs.laws import REPAIRS
from galeline.model.repairs.records import RepairedStorm
from galeline.schemas.errors import InputError, join_names, unless_bad_input
from galeline.schemas.settings import Settings
from galeline.storage.files import locate

REPAIR_HEADERS = {
    "storm": ["storm", "storm_id", "atcf_id", "storm_name"],
    "year": ["year", "season"],
    "utility": ["utility"],
    "ids": ["eia_utility_ids"],
    "poles": ["poles", "poles_broken", "broken_poles", "poles_damaged_or_replaced"],
    "spans": ["spans", "spans_down"],
    "workers": ["workers", "workforce"],
    "poles_status": ["poles_status"],
    "workers_status": ["workers_status"],
    "part_of": ["part_of"],
}
# Early counts of poles ran at half the last ones.
_WHOLE = {"poles": ("poles_status", "late"), "spans": ("poles_status", "late")}
_WHOLE["workers"] = ("workers_status", "total")


def _lacks(found: set[str]) -> str | None:
    if "storm" not in found:
        return "none is called storm"
    return None if found & set(REPAIRS) else "none is called poles, spans or workers"


def _table(file: UserFile) -> Table:
    return file.table(Columns(REPAIR_HEADERS, _lacks))


def is_a_repair_table(file: UserFile) -> bool:
    with unless_bad_input():
        return _table(file) is not None
    return False


def repaired_storms(
    address: str, known: list[TrackForecast], archive: str | None, settings: Settings
) -> tuple[list[RepairedStorm], list[str]]:
    """And warnings. A storm's track is one of the ``known``, or else is sought in the ``archive``."""
    table = _table(UserFile(locate(address)))
    rows, territory = _counts(table), territory_of(settings.watch, None, settings.outages)
    tracks = {track.storm: track for track in known}
    files = best_track_files(archive) if archive else {}
    names = {id_: name for id_, (_, name) in files.items()}
    names |= {id_: track.storm_name for id_, track in tracks.items()}
    rows["id"] = [_storm_of(row.storm, row.year, names, table) for row in rows.itertuples()]
    rows["territory"] = [_territory_of_row(row, territory, table) for row in rows.itertuples()]
    is_used = (rows["id"] != "") & rows["territory"].map(lambda each: len(each.rows) > 0)
    if not is_used.any():
        raise InputError(
            f"{table.source}: no row has a final count, a utility in EIA's list, and a storm among the "
            "best tracks; name storms by ids such as AL142018, or by name and year"
        )
    found = []
    for storm, own in rows[is_used].groupby("id"):
        if (again := own["utility"].duplicated()).any():
            raise InputError(
                f"{table.source}, line {again.idxmax()}: gives its utility and storm twice; keep one"
            )
        track = tracks.get(storm) or read_tracks(files[storm][0], "best_track", storm)
        counties = pd.Index(sorted({code for each in own["territory"] for code in each.counties}))
        case = past_winds(track, BEST_TRACK, counties, settings).case
        tables = [customers_of(case, _utilities_in(storm), each) for each in own["territory"]]
        announced = own[["utility", *REPAIRS]]
        area_km2 = off_the_grid(shipped_counties().loc[case.counties])["area_km2"].to_numpy()
        found.append(RepairedStorm(track.storm_name or storm, case, announced, tables, area_km2))
    left_out = join_names(rows.index[~is_used])
    warning = (
        f"Left out line {left_out} of {locate(address).name}: it is of no one storm among the best "
        "tracks, or of no utility in EIA's list."
    )
    return found, [warning] * bool(left_out)


def _counts(table: Table) -> pd.DataFrame:
    """Rows with a whole count. One that is ``part_of`` another of its own utility is left out."""
    rows = table.with_roles(REPAIR_HEADERS)
    for name, (status, whole) in _WHOLE.items():
        cells = rows[name][~is_blank(rows[name]) & rows[status].str.lower().isin(["", whole])]
        counts = table.checked(cells, parse_counts(cells), "a count") if len(cells) else cells
        rows[name] = counts.astype(float).reindex(rows.index)
    is_a_part = [bool(row.part_of) and row.part_of in row.utility for row in rows.itertuples()]
    return rows[
        (rows[list(REPAIRS)] > 0).any(axis=1) & ~pd.Series(is_a_part, rows.index, bool)
    ].copy()


def _storm_of(name: str, year: str, names: dict[str, str | None], table: Table) -> str:
    found = [
        id_
        for id_, own in names.items()
        if name.upper() in (id_.upper(), (own or "").upper())
        and id_.endswith(year.removesuffix(".0"))
    ]
    if len(found) > 1:
        raise InputError(
            f"{table.source}: {name} could be {join_names(found)}; add a column called year"
        )
    return found[0] if found else ""


def _territory_of_row(row: pd.Series, territory: Territory | None, table: Table) -> Territory:
    """Return the watched territory if it is of that row's utility, and else our estimate of its own."""
    ids = [each.strip() for each in row.ids.split(";") if each.strip()]
    if row.utility and "ids" not in table.headers:
        ids = [find_utility(row.utility)]
    if territory and (sorted(ids) == territory.utilities or not (ids or row.utility)):
        return territory
    if not (ids or row.utility):
        raise InputError(
            f"{table.source}, line {row.Index}: whose repairs are these? Add a column called utility, "
            "or give --utility"
        )
    served = _utilities_in(row.id)
    return Territory(row.utility, "estimate", served[served["utility"].isin(ids)])


def _utilities_in(storm: str) -> pd.DataFrame:
    return shipped_utilities(int(storm[-4:]) if storm[-4:].isdigit() else None)
