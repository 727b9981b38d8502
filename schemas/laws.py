"""The tables of the damage and loss laws."""

import pandas as pd
import pandera.pandas as pa

from galeline.model.laws.member_laws import MEMBER_LAW_STATUSES
from galeline.schemas.columns import estimate, present_exactly_when


def _amount() -> pa.Column:
    return estimate(pa.Check.ge(0), nullable=False)


def _never_falls_with(storm_property: str, others: str) -> pa.Check:
    def holds(storms: pd.DataFrame) -> bool:
        in_order = storms.sort_values(storm_property).groupby(others)
        growth = in_order[["critical_radius_km", "damage", "loss"]].diff()
        return not (growth < 0).any(axis=None)

    return pa.Check(holds, error=f"zone, damage and loss never fall as {storm_property} rises")


SWEEP = pa.DataFrameSchema(
    name="stylised storms",
    columns={
        "max_wind_ms": _amount(),
        "radius_of_max_wind_km": _amount(),
        "critical_radius_km": _amount(),
        "critical_area_km2": _amount(),
        "max_rate_per_km": _amount(),
        "damage": _amount(),
        "loss": _amount(),
        r"^\w+_(damage|loss)$": estimate(pa.Check.ge(0), nullable=False, regex=True),
    },
    checks=[
        _never_falls_with("max_wind_ms", "radius_of_max_wind_km"),
        _never_falls_with("radius_of_max_wind_km", "max_wind_ms"),
    ],
    unique=["max_wind_ms", "radius_of_max_wind_km"],
    coerce=True,
    strict=True,
)

_TERM = {
    "law": pa.Column(str),
    "term": pa.Column(str),
    "std_error": estimate(pa.Check.ge(0)),
    "p_value": estimate(pa.Check.in_range(0, 1)),
    "r_squared": estimate(pa.Check.le(1)),
}

LAW_FITS = pa.DataFrameSchema(
    name="fitted laws",
    columns={
        **_TERM,
        "estimate": estimate(nullable=False),
        "significant": pa.Column(bool),
        "on_bound": pa.Column(bool),
        "storms": pa.Column(int, pa.Check.gt(0)),
        "median_relative_error": _amount(),
        "max_relative_error": _amount(),
    },
    unique=["law", "term"],
    coerce=True,
    strict=True,
)

MEMBER_TOTALS = pa.DataFrameSchema(
    name="members' totals",
    columns={
        "member": pa.Column(int, unique=True),
        "max_wind_ms": _amount(),
        "radius_of_max_wind_km": _amount(),
        "exposure_h": _amount(),
        "damage": _amount(),
        "loss": _amount(),
        "simulated": pa.Column(bool),
    },
    coerce=True,
    strict=True,
)

MEMBER_LAWS = pa.DataFrameSchema(
    name="laws fitted to members",
    columns={
        **_TERM,
        "estimate": estimate(),
        "status": pa.Column(str, pa.Check.isin(list(MEMBER_LAW_STATUSES))),
        "members": pa.Column(int, pa.Check.ge(0)),
        "simulated": pa.Column(bool),
    },
    checks=present_exactly_when("ok", ["estimate", "std_error", "p_value"]),
    unique=["law", "term"],
    coerce=True,
    strict=True,
)
