"""The table that every track reader returns: a row for each member and reported time (UTC)."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from galeline.model.sphere import distance_and_bearing
from galeline.model.units import HOUR, RADII
from galeline.schemas.columns import strict_table, within
from galeline.schemas.errors import InputError

# Outlooks are 24 h apart, and archives shift some by a few hours. A lost position makes it 36.
LONGEST_GAP_H = 30
FASTEST_MOTION_KM_PER_H = 160
# Positions come in tenths of a degree, and fixes can be minutes apart.
POSITION_SLACK_KM = 50


def _hours_since_last(fixes: pd.DataFrame) -> pd.Series:
    return fixes.groupby("member")["time"].diff() / HOUR


def moves_like_a_storm(fixes: pd.DataFrame) -> pd.Series:
    last = fixes.groupby("member")[["lat", "lon"]].shift()
    distance_km, _ = distance_and_bearing(last["lat"], last["lon"], fixes["lat"], fixes["lon"])
    return ~(distance_km > FASTEST_MOTION_KM_PER_H * _hours_since_last(fixes) + POSITION_SLACK_KM)


FIXES = strict_table(
    name="track fixes",
    columns={
        "member": pa.Column(str),
        "time": pa.Column("datetime64[ns]"),
        "line": pa.Column(int),
        "lat": within(-90, 90),
        "lon": within(-180, 180),
        "max_wind_ms": within(0, 105),
        "radius_of_max_wind_km": within(1, 2000, nullable=True),
        **{name: within(0, 3000, nullable=True) for name in RADII},
    },
    checks=[
        pa.Check(
            lambda fixes: ~(_hours_since_last(fixes) <= 0),
            error="this time is repeated or out of order; keep one position for it",
        ),
        pa.Check(
            lambda fixes: ~(_hours_since_last(fixes) > LONGEST_GAP_H) | (fixes["max_wind_ms"] == 0),
            error=f"the track has a gap of more than {LONGEST_GAP_H} h before this time; "
            "restore the missing positions",
        ),
        pa.Check(
            moves_like_a_storm,
            error=f"the centre moves at over {FASTEST_MOTION_KM_PER_H} km/h to get here; "
            "check this position and the one before",
        ),
    ],
)


def checked_fixes(rows: pd.DataFrame | list[dict[str, object]], source: str) -> pd.DataFrame:
    """Fixes in order of member and time, or an InputError for the first line at fault."""
    fixes = pd.DataFrame(rows, columns=list(FIXES.columns))
    fixes = fixes.sort_values(["member", "time"], ignore_index=True)
    try:
        return FIXES.validate(fixes)
    except pa.errors.SchemaError as error:
        failure = error.failure_cases.iloc[0]
        rule = getattr(error.check, "error", "is missing")
        if error.schema.name in FIXES.columns:
            rule = f"{error.schema.name} {rule}, but is {np.round(failure['failure_case'], 1)}"
        at_fault = fixes.loc[error.failure_cases["index"].unique()].drop(columns=RADII)
        raise InputError(
            f"{source}, line {fixes['line'][failure['index']]}: {rule}",
            rows=at_fault.round({"max_wind_ms": 1}).to_dict("records"),
        ) from None
