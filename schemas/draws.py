"""The contents of draws.zarr, which holds a run's drawn storms."""

from dataclasses import replace

import numpy as np

from galeline.schemas.variables import TIME_UNITS, Contract, Variable

_BY_COUNTY, _BY_PART, _PART, _ROW = ("draw", "county"), ("part", "draw"), ("part",), ("row",)


def _packed(dims: tuple[str, ...], units: str, long_name: str, **details: object) -> Variable:
    return Variable(dims, units, long_name, compressor="zstd", **details)  # type: ignore[arg-type]


def _time(long_name: str) -> Variable:
    return _packed(_BY_COUNTY, TIME_UNITS, long_name, dtype="datetime64[s]", nullable=True)


def _hour(dims: tuple[str, ...], long_name: str) -> Variable:
    return _packed(dims, "h", f"time from start_time to {long_name}", low=-np.inf, dtype="int32")


def _flag(dims: tuple[str, ...], long_name: str) -> Variable:
    return Variable(dims, "1", f"whether {long_name}", dtype="bool")


def _amount(dims: tuple[str, ...], units: str, long_name: str) -> Variable:
    return Variable(dims, units, long_name, dtype="float64", nullable=True)


OUTCOMES = {
    "outage_fraction": _packed(_BY_COUNTY, "1", "peak share of customers out", high=1),
    "poles_broken": _packed(
        _BY_COUNTY, "1", "broken poles; NaN if the line is unknown", nullable=True
    ),
    "peak_time": _time("when most are out; missing if none are"),
    "restoration_time": _time("when nine tenths of those are back"),
    "customers": _amount(("county",), "1", "customers; NaN if unknown"),
    "member": Variable(("draw",), "1", "the ensemble member whose winds it has", dtype="int32"),
    "source": Variable(("draw",), "1", "the kind of ensemble that the member is from", dtype="str"),
}
"""The variables that are part of the stable interface."""

CURVES = {
    "peak": _packed(_BY_PART, "1", "peak share out, as its reports would count it", high=1),
    "top_hour": _hour(_BY_PART, "that peak"),
    "rise_hours": _packed(_BY_PART, "h", "time from the first outage to the peak"),
    "fall_hours": _packed(_BY_PART, "h", "time from the peak until nine tenths are back"),
    "exponent": _packed(_BY_PART, "1", "exponent of the fall"),
    "miscount": _packed(_BY_PART, "1", "relative error of its reports", low=-1, high=1),
}
REPORTS = {
    "shares": _packed(
        ("part", "report_hour"), "1", "share out, from its first report on", high=1, dtype="float64"
    ),
    "is_reported": _flag(_PART, "it has any report"),
    "first_hour": _hour(_PART, "its first report"),
    "latest_hour": _hour(_PART, "its latest report"),
    "fall_hour": _hour(_PART, "the start of its reported fall"),
    "is_passed": _flag(_PART, "the storm had passed by its latest report"),
    "is_late": _flag(_PART, "its reports began too late to see the peak"),
    "is_final": _flag(_PART, "its count has turned"),
    "is_a_bound": _flag(_PART, "its reports may count only some of it"),
    "leader": Variable(_PART, "1", "the part whose curve it may follow", low=-1, dtype="int32"),
}
ROWS = {
    "county": Variable(_ROW, "1", "its county's place along county", dtype="int32"),
    "part": Variable(_ROW, "1", "the part of that county in which it lies", dtype="int32"),
    "utility": Variable(_ROW, "1", "EIA's number for its utility", dtype="str"),
    "district": Variable(_ROW, "1", "its district, if it has one", dtype="str"),
    "owner": Variable(_ROW, "1", "rows of a part that have one owner fare alike", dtype="str"),
    "is_watched": _flag(_ROW, "it is on the watch list"),
    "is_reported": _flag(_ROW, "its part's reports are of its utility alone"),
    "customers": _amount(_ROW, "1", "customers; NaN if unknown"),
    "share": _amount(_ROW, "1", "share of its county's customers"),
    "overhead_km": _amount(_ROW, "km", "overhead line; NaN if unknown"),
    "cooperative_share": _amount(_ROW, "1", "share of that line that is a cooperative's"),
}
_OTHERS = {
    "start_time": Variable((), TIME_UNITS, "the forecast's first time", dtype="datetime64[s]"),
    "wind_ratio": _packed(("county", "draw"), "1", "peak wind over 30 m/s, and at least a half"),
    "repair_error": Variable(("draw",), "1", "error of the laws of repairs", -9, 9, "float64"),
    "pace": _amount((), "1", "speed of repairs over the usual, for the watch list or else for all"),
    "pace_hour": _hour((), "when that pace begins"),
}
PREFIXES = {"curve_": CURVES, "report_": REPORTS, "row_": ROWS}

DRAWS = Contract(
    "Drawn storms",
    OUTCOMES
    | {prefix + name: each for prefix, own in PREFIXES.items() for name, each in own.items()}
    | _OTHERS,
    {
        "no county is restored before its peak": lambda data: (
            ~(data["restoration_time"] <= data["peak_time"]).any()
        ),
        "the rows of each county add up to it": lambda data: np.allclose(
            np.bincount(data["row_county"], data["row_customers"], data["customers"].size),
            data["customers"],
            equal_nan=True,
        ),
    },
)

_DRAW = ("draw",)

TOTALS = Contract(
    "A group's totals in each drawn storm",
    {
        "customers": _amount((), "1", "the group's customers in the run's counties"),
        "customers_out": _amount(_DRAW, "1", "sum of its peaks in each county"),
        "simultaneous_peak": _amount(_DRAW, "1", "most customers out at one moment"),
        "customer_hours": _amount(_DRAW, "h", "customer-hours, over the storm's life"),
        "peak_time": replace(OUTCOMES["peak_time"], dims=_DRAW),
        "restoration_time": replace(OUTCOMES["restoration_time"], dims=_DRAW),
        "restoration_hours": _amount(_DRAW, "h", "hours with over a tenth of its peak out"),
        "poles": _amount(_DRAW, "1", "broken poles"),
        "spans": _amount(_DRAW, "1", "spans of wire down"),
        "workers": _amount(_DRAW, "1", "workers that utilities have brought for such damage"),
        "customers_out_series": _amount(
            ("draw", "outage_time"), "1", "customers out at that moment"
        ),
    },
)
"""What ``Run.totals`` returns."""
