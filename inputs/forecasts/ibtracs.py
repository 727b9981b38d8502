"""IBTrACS CSV, version 4. Winds are knots, radii nautical miles, and the second row holds units."""

import re

import pandas as pd

from galeline.inputs.forecasts.atcf import real_name
from galeline.inputs.forecasts.fix_rows import tracks_from
from galeline.inputs.forecasts.track_table import numbers, utc_times
from galeline.inputs.forecasts.tracks import Storm, TrackOptions, Tracks, best_track
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import Columns, Table, header_key
from galeline.model.units import KM_PER_NAUTICAL_MILE, MS_PER_KNOT, RADII
from galeline.schemas.errors import InputError

_NEEDED = ("sid", "iso_time", "lat", "lon")
_OPTIONAL = (
    "name",
    "track_type",
    "wmo_wind",
    "wmo_agency",
    "usa_atcf_id",
    "usa_lat",
    "usa_lon",
    "usa_wind",
)
_SIZES = {"radius_of_max_wind_km": "usa_rmw"} | {name: f"usa_{name[:-3]}" for name in RADII}
# New Delhi's 3-minute winds are nearer to these than to the other agencies' 10-minute ones.
_ONE_MINUTE_AGENCIES = ("hurdat_atl", "hurdat_epa", "atcf", "cphc", "newdelhi")

_COLUMNS = Columns(
    {name: [name] for name in (*_NEEDED, *_OPTIONAL, *_SIZES.values())},
    lambda found: next((f"none is {name.upper()}" for name in _NEEDED if name not in found), None),
)


def recognises(file: UserFile) -> bool:
    rows = (re.split(r"[,;\t|]", line) for line in file.opening[:20_000].split("\n"))
    return any({"sid", "isotime"} <= set(map(header_key, row)) for row in rows)


def storms(file: UserFile, options: TrackOptions) -> dict[str, Storm]:
    """A storm goes by its ATCF id if it has one to itself. Its SID finds it too."""
    table = file.table(_COLUMNS)
    cells = table.with_roles(["sid", "name", "usa_atcf_id", "track_type"])
    cells = cells[
        cells["sid"].str.match(r"\d") & ~cells["track_type"].str.contains("spur", case=False)
    ]
    labels = cells.replace("", None).groupby("sid")[["name", "usa_atcf_id"]].first().fillna("")
    ids = labels["usa_atcf_id"].where(~labels["usa_atcf_id"].duplicated(keep=False), "")
    lines = cells.groupby("sid").groups
    return {
        (atcf_id or sid): best_track(
            real_name(name.upper()), _tracks, table, lines[sid], options, alias=sid
        )
        for sid, name, atcf_id in zip(labels.index, labels["name"], ids, strict=True)
    }


def _tracks(table: Table, lines: pd.Index, options: TrackOptions) -> Tracks:
    table.refuse_ragged(lines)
    cells, source = table.with_roles(_COLUMNS.spellings, lines), table.source

    def column(name: str) -> pd.Series:
        return numbers(cells[name], name.upper(), source)

    times = utc_times(cells["iso_time"], options.date_order, source)
    usa, wmo, agencies = column("usa_wind"), column("wmo_wind"), cells["wmo_agency"].str.lower()
    # Within the Americans' span, another agency's winds would only make the intensity zigzag.
    is_beyond = ~times.between(times[usa > 0].min(), times[usa > 0].max())
    is_wmo = is_beyond & (wmo > 0)
    if (agencies[is_wmo] == "").any() and not options.wind_averaging_min:
        raise InputError(
            f"{source}: some fixes have no USA_WIND, nor a WMO_AGENCY to say what WMO_WIND is "
            "averaged over; set forecast.wind_averaging_min to 1 or 10"
        )
    minutes = agencies.isin(_ONE_MINUTE_AGENCIES).map({True: 1, False: 10})
    minutes = minutes.mask(agencies == "", options.wind_averaging_min or 1).where(is_wmo, 1)
    knots, warnings = usa.mask(is_wmo, wmo), []
    if is_wmo.any() and (usa > 0).any():
        warnings.append(
            f"{is_wmo.sum():,} fixes before or after those with a USA_WIND take their WMO_WIND."
        )
    if windless := (~times.between(times[knots > 0].min(), times[knots > 0].max())).sum():
        warnings.append(
            f"{windless:,} positions at the track's ends have no wind, and were left out."
        )
    rows = {
        "member": "BEST",
        "line": lines.to_series(),
        "time": times,
        "lat": column("usa_lat").fillna(column("lat")),
        "lon": column("usa_lon").fillna(column("lon")),
        "max_wind_ms": knots * MS_PER_KNOT,
        **{name: column(theirs) * KM_PER_NAUTICAL_MILE for name, theirs in _SIZES.items()},
    }
    return tracks_from(
        pd.DataFrame(rows),
        "best_track",
        source,
        warnings=warnings,
        averaging_min=minutes.reindex(lines),
        expects_blanks=True,
    )
