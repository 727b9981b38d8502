"""The tables of the damage and loss laws."""

import pandas as pd
import pandera.pandas as pa

from galeline.model.laws.member_laws import MEMBER_LAW_STATUSES
from galeline.schemas.columns import amount, estimate, present_exactly_when, strict_table


def _never_falls_with(storm_property: str, others: str) -> pa.Check:
    def holds(storms: pd.DataFrame) -> bool:
        in_order = storms.sort_values(storm_property).groupby(others)
        growth = in_order[["critical_radius_km", "damage", "loss"]].diff()
        return not (growth < 0).any(axis=None)

    return pa.Check(holds, error=f"zone, damage and loss never fall as {storm_property} rises")


SWEEP = strict_table(
    name="stylised storms",
    columns={
        "max_wind_ms": amount(),
        "radius_of_max_wind_km": amount(),
        "critical_radius_km": amount(),
        "critical_area_km2": amount(),
        "max_rate_per_km": amount(),
        "damage": amount(),
        "loss": amount(),
        r"^\w+_(damage|loss)$": estimate(pa.Check.ge(0), nullable=False, regex=True),
    },
    checks=[
        _never_falls_with("max_wind_ms", "radius_of_max_wind_km"),
        _never_falls_with("radius_of_max_wind_km", "max_wind_ms"),
    ],
    unique=["max_wind_ms", "radius_of_max_wind_km"],
)

_TERM = {
    "law": pa.Column(str),
    "term": pa.Column(str),
    "std_error": amount(nullable=True),
    "p_value": estimate(pa.Check.in_range(0, 1)),
    "r_squared": estimate(pa.Check.le(1)),
}

LAW_FITS = strict_table(
    name="fitted laws",
    columns={
        **_TERM,
        "estimate": estimate(nullable=False),
        "significant": pa.Column(bool),
        "on_bound": pa.Column(bool),
        "storms": pa.Column(int, pa.Check.gt(0)),
        "median_relative_error": amount(),
        "max_relative_error": amount(),
    },
    unique=["law", "term"],
)

MEMBER_TOTALS = strict_table(
    name="members' totals",
    columns={
        "member": pa.Column(int, unique=True),
        "max_wind_ms": amount(),
        "radius_of_max_wind_km": amount(),
        "exposure_h": amount(),
        "damage": amount(),
        "loss": amount(),
        "simulated": pa.Column(bool),
    },
)

MEMBER_LAWS = strict_table(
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
)
