"""From the rows that a reader found to checked fixes. Every format shares these rules."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from galeline.inputs.forecasts.speeds import CONVERTED, TEN_TO_ONE_MINUTE
from galeline.inputs.forecasts.tracks import Kind, Tracks
from galeline.model.units import HOUR, RADII
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.fixes import FIXES, LONGEST_GAP_H, checked_fixes, moves_like_a_storm
from galeline.schemas.limits import MAX_MEMBERS

NO_VALUE = (-99, -999, -9999)
# Past this share of members, jumps are a fault of the file and not of its tracker.
MOST_MEMBERS_THAT_JUMP = 0.1

_SIZES = ["radius_of_max_wind_km", *RADII]
_STORM = ["lat", "lon", "max_wind_ms"]
_MOMENT = ["member", "time"]


def tracks_from(
    rows: pd.DataFrame,
    kind: Kind,
    source: str,
    *,
    members: Collection[str] = (),
    warnings: Sequence[str] = (),
    averaging_min: int | pd.Series | None = 1,
    expects_blanks: bool = False,
) -> Tracks:
    """``members`` names the whole ensemble: one that has no fix is calm, and stays in the average.

    ``averaging_min`` is the period of the winds, or of each row's.
    """
    notes = list(warnings)
    if np.any(is_ten := averaging_min == 10):
        rows = rows.assign(max_wind_ms=rows["max_wind_ms"] * np.where(is_ten, TEN_TO_ONE_MINUTE, 1))
        notes.append(CONVERTED)
    rows = _without_sentinels(rows)
    everyone = {*members, *rows["member"]}
    if len(everyone) > MAX_MEMBERS:
        raise InputError(
            f"{source}: {len(everyone):,} members are past the limit of {MAX_MEMBERS:,}"
        )
    is_a_fix = rows[_STORM].notna().all(axis=1)
    if not is_a_fix.any():
        raise InputError(f"{source}: the chosen track has no position with a wind")
    if not (expects_blanks or is_a_fix.all()):
        lines = join_names(rows.loc[~is_a_fix, "line"])
        notes.append(f"Rows with no position or no wind were left out: lines {lines}.")
    fixes = _one_for_each_time(rows[is_a_fix], source)
    if len(everyone) > 1:
        fixes = calm_where_lost(_until_a_jump(fixes, notes), notes)
    elif kind == "best_track":  # A storm may die, and form again days later.
        fixes = calm_where_lost(fixes, notes)
    if absent := sorted(everyone - set(fixes["member"])):
        calm = fixes.iloc[[0] * len(absent)].assign(member=absent, max_wind_ms=0.0)
        fixes = pd.concat([fixes, calm])
        notes.append(
            f"{len(absent):,} of {len(everyone):,} members have no such storm, and count as calm."
        )
    return Tracks(kind, checked_fixes(fixes, source), notes)


def _without_sentinels(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.reindex(columns=list(FIXES.columns)).reset_index(drop=True)
    rows = rows.astype(dict.fromkeys([*_STORM, *_SIZES], float))
    lat, lon = rows["lat"], rows["lon"]
    # 99 degrees west is a real place.
    is_nowhere = lat.isin(NO_VALUE) | lon.isin(NO_VALUE[1:]) | ((lat == 0) & (lon == 0))
    is_past_180 = lon.abs().between(180, 540, inclusive="right")
    rows["lat"] = lat.mask(is_nowhere)
    rows["lon"] = lon.mask(is_past_180, (lon - 360 * np.sign(lon)).round(8)).mask(is_nowhere)
    rows["max_wind_ms"] = rows["max_wind_ms"].where(rows["max_wind_ms"] > 0)
    rows[_SIZES[0]] = rows[_SIZES[0]].where(rows[_SIZES[0]] >= 1)
    rows[RADII] = rows[RADII].where(rows[RADII] >= 0)
    return rows


def _one_for_each_time(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    """Rows that differ only in their radii, as those of each wind threshold do, are one fix."""
    distinct = rows.drop_duplicates([*_MOMENT, *_STORM])
    if (again := distinct.duplicated(_MOMENT)).any():
        second = distinct[again].iloc[0]
        clash = distinct[(distinct[_MOMENT] == second[_MOMENT]).all(axis=1)]
        raise InputError(
            f"{source}, line {second['line']}: gives another position or wind than line "
            f"{clash['line'].iloc[0]} for the same time; keep one of them, or if they are two "
            f"members, give each its own name in place of {second['member']!r}",
            rows=clash.drop(columns=RADII).to_dict("records"),
        )
    return rows.groupby(_MOMENT, as_index=False, sort=True).first()


def _until_a_jump(fixes: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A tracker that leaps to another low has lost the storm."""
    has_jumped = (~moves_like_a_storm(fixes)).groupby(fixes["member"]).cummax()
    members = fixes.loc[has_jumped, "member"].unique()
    if not 0 < len(members) <= MOST_MEMBERS_THAT_JUMP * fixes["member"].nunique():
        return fixes
    notes.append(
        f"Member {join_names(members)} jumps further than a storm moves, and is calm from then on."
    )
    return fixes[~has_jumped]


def calm_where_lost(fixes: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    after = fixes.groupby("member")["time"].diff() / HOUR > LONGEST_GAP_H
    if not after.any():
        return fixes
    members = f"Member {join_names(fixes.loc[after, 'member'].unique())}"
    notes.append(
        f"{members if fixes['member'].nunique() > 1 else 'The track'} has no storm for over "
        f"{LONGEST_GAP_H} h at a stretch, and is calm during it."
    )
    minute = pd.Timedelta(minutes=1)
    ends, starts = fixes[after.shift(-1, fill_value=False)], fixes[after]
    edges = [ends.assign(time=ends["time"] + minute), starts.assign(time=starts["time"] - minute)]
    return pd.concat([fixes, pd.concat(edges).assign(max_wind_ms=0.0)])
