"""The contents of winds.zarr, damage.zarr and counties.zarr."""

import functools
from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
import xarray as xr

from galeline.model.units import MAX_WIND_MS, STRONGEST_STORM_MS, WINDY_MS
from galeline.model.wind.over_land import GUST_FACTOR_AT_SEA
from galeline.schemas.variables import TIME_UNITS, Contract, Variable

MAP = ("lat", "lon")
SERIES = ("time", *MAP)
TRACK = ("member", "time")
COUNTY = ("county",)

TRACK_PREFIX = "track_"


def _never_falls(array: xr.DataArray) -> bool:
    return bool((np.diff(array.to_numpy(), axis=array.get_axis_num("time")) >= 0).all())


def _sums_to_one(law: xr.DataArray) -> bool:
    return bool(np.allclose(law.to_numpy().sum(axis=0, dtype=float), 1, rtol=0, atol=1e-6))


def _falls_with_threshold(probability: xr.DataArray) -> bool:
    return bool((np.diff(probability.to_numpy(), axis=0) <= 0).all())


def _wind(dims: tuple[str, ...], long_name: str) -> Variable:
    return Variable(dims, "m s-1", long_name, high=MAX_WIND_MS)


def _cumulative(units: str, long_name: str) -> Variable:
    return Variable(SERIES, units, long_name, invariants={"never falls": _never_falls})


def _distribution(long_name: str) -> Variable:
    invariants = {"sums to 1": _sums_to_one}
    return Variable(("failures", *MAP), "1", long_name, high=1 + 1e-9, invariants=invariants)


def _track(units: str, long_name: str, low: float, high: float) -> Variable:
    return Variable(TRACK, units, long_name, low, high, dtype="float64")


WINDS = Contract(
    "Ensemble winds",
    {
        "wind_speed": replace(
            _wind(("member", *SERIES), "1-minute sustained wind at 10 m, as if over water"),
            standard_name="wind_speed",
            more_attrs={"exposure": "water"},
        )
    },
)

HOURLY_STRONGEST = Contract(
    "Ensemble winds", {"wind_speed": _wind(TRACK, "strongest wind on the map")}
)

PEAKS = Contract(
    "Peak winds",
    {"peak_wind_speed": _wind(("member", *MAP), "highest wind over water, between the hours too")},
)

TRACKS = Contract(
    "Member tracks",
    {
        "track_lat": _track("degree", "latitude of the centre", -90, 90),
        "track_lon": _track("degree", "longitude of the centre", -180, 180),
        "track_max_wind_ms": _track(
            "m s-1", "maximum wind; 0 when there is no storm", 0, STRONGEST_STORM_MS
        ),
        "track_radius_of_max_wind_km": _track("km", "radius of maximum wind", 1, 2000),
        "track_motion_east_ms": _track("m s-1", "eastward motion", -100, 100),
        "track_motion_north_ms": _track("m s-1", "northward motion", -100, 100),
    },
)

CENTRES = Contract(
    "Member centres",
    {
        name: TRACKS.variables[name]
        for name in ("track_lat", "track_lon", "track_max_wind_ms", "track_radius_of_max_wind_km")
    },
)
"""Copied to damage.zarr, since later steps need them when the winds are pruned or not kept."""

MEMBER_DAMAGE = Contract(
    "Each member's failure rates",
    {
        "member_rate": Variable(("member", *MAP), "km-1", "failures per km of line in one member"),
        "member_peak_wind": _wind(("member", *MAP), "highest wind over water in one member"),
        "member_arrival": Variable(
            ("member", *MAP), "h", "time from the start to the critical wind; past the end if never"
        ),
        "member_peak_hour": Variable(
            ("member", *MAP), "h", "time from the start to that wind; past the end if calm"
        ),
        "member_windy_hours": Variable(
            ("member", *MAP), "h", f"time with {WINDY_MS:g} m/s or more over water in one member"
        ),
    },
)

_FR2_AT_LEAST_FR1 = {"FR-2 >= FR-1": lambda data: (data["fr2"] >= data["fr1"]).all()}

DAMAGE = Contract(
    "Line failures",
    {
        "mean_wind_speed": _wind(SERIES, "ensemble mean wind over water"),
        "intensity": Variable(SERIES, "km-1 h-1", "ensemble mean Poisson intensity"),
        "cumulative_rate": _cumulative("km-1", "ensemble mean failures per km so far"),
        "cumulative_velocity": _cumulative("m s-1 h", "ensemble mean sum of wind x time step"),
        "fr1": Variable(MAP, "km-1", "FR-1: failure rate of the mean wind", dtype="float64"),
        "fr2": Variable(MAP, "km-1", "FR-2: mean of the members' failure rates", dtype="float64"),
        "fd_a": _distribution("FD-A: Poisson law at FR-2"),
        "fd_b": _distribution("FD-B: mean of the members' Poisson laws"),
        "fd_a_saturated": _distribution("FD-A, with no more failures than lines"),
        "fd_b_saturated": _distribution("FD-B, with no more failures than lines"),
        "expected_failures": Variable(
            MAP,
            "km-2",
            "the paper's failures, which are no count of real damage: line density x FR-2",
            dtype="float64",
        ),
        "expected_failures_saturated": Variable(
            MAP, "km-2", "mean of saturated FD-B", dtype="float64"
        ),
        "expected_loss": Variable(
            MAP, "km-2", "L_f E[s^2] / 2Y under FD-B, in the unit of L_f", dtype="float64"
        ),
        "expected_loss_saturated": Variable(
            MAP, "km-2", "expected loss under saturated FD-B", dtype="float64"
        ),
        "critical_zone_probability": Variable(
            MAP, "1", "share of members that reach the critical wind", high=1
        ),
        "wind_probability": Variable(
            ("threshold", *MAP),
            "1",
            "share of members that reach the threshold",
            high=1,
            invariants={"falls as the threshold rises": _falls_with_threshold},
        ),
        "peak_land_wind_speed": _wind(
            MAP, "ensemble mean of the highest wind that an airport would see"
        ),
        "peak_gust_speed": replace(
            _wind(MAP, "ensemble mean of the highest gust that an airport would see"),
            high=GUST_FACTOR_AT_SEA * MAX_WIND_MS * (1 + 1e-6),
            standard_name="wind_speed_of_gust",
        ),
        "line_density": Variable(MAP, "km km-2", "length of line per area", dtype="float64"),
    },
    {
        **_FR2_AT_LEAST_FR1,
        "saturation adds no failures": lambda data: (
            data["expected_failures_saturated"] <= data["expected_failures"] * (1 + 1e-9) + 1e-15
        ).all(),
    },
)

COUNTY_MEANS = (
    "cumulative_rate",
    "cumulative_velocity",
    "fr1",
    "fr2",
    "critical_zone_probability",
    "wind_probability",
)
LAND_WINDS = ("peak_land_wind_speed", "peak_gust_speed")
"""County means too, and NaN where the damage store has none."""
COUNTY_TOTALS = (
    "expected_failures",
    "expected_failures_saturated",
    "expected_loss",
    "expected_loss_saturated",
)


def _county_mean(name: str) -> Variable:
    gridded = DAMAGE.variables[name]
    # A weighted mean of ones can pass 1 by a rounding error.
    return replace(gridded, dims=(*gridded.dims[:-2], *COUNTY), high=gridded.high + 1e-9)


def _rises_with_quantile(array: xr.DataArray) -> bool:
    return not (np.diff(array.to_numpy(), axis=0) < 0).any()


def _share(dims: tuple[str, ...], long_name: str, *, nullable: bool = False) -> Variable:
    rules = {"rises with the quantile": _rises_with_quantile} if "quantile" in dims else {}
    return Variable(dims, "1", long_name, high=1, nullable=nullable, invariants=rules)


def _customers(dims: tuple[str, ...], long_name: str) -> Variable:
    return replace(_share(dims, long_name, nullable=True), high=np.inf, dtype="float64")


def _time(dims: tuple[str, ...], long_name: str) -> Variable:
    return Variable(dims, TIME_UNITS, long_name, dtype="datetime64[s]", nullable=True)


def _arrival(dims: tuple[str, ...], place: str) -> Variable:
    return _time(dims, f"when the critical wind first reaches {place}, in members where it does")


def _series(dims: tuple[str, ...], long_name: str) -> Variable:
    return replace(_customers(dims, long_name), dtype="float32")


def _hours(dims: tuple[str, ...], long_name: str) -> Variable:
    # "h" and not "hours", which xarray would turn into a timedelta.
    return replace(_customers(dims, long_name), units="h")


_BY_MEMBER, _BY_QUANTILE = ("member", *COUNTY), ("quantile", *COUNTY)

_OUTAGE_FORECAST = {
    "customers": _customers(COUNTY, "customers; NaN if unknown"),
    "customers_estimated": Variable(COUNTY, "1", "whether that is our estimate", dtype="bool"),
    "outage_fraction": _share(COUNTY, "expected peak share of customers out"),
    "outage_fraction_quantile": _share(_BY_QUANTILE, "quantiles of the peak share out"),
    "outage_probability": _share(
        ("outage_level", *COUNTY), "chance that the peak share passes the level"
    ),
    "customers_out": _customers(COUNTY, "expected peak customers out, over the whole storm"),
    "customers_out_quantile": _customers(_BY_QUANTILE, "quantiles of peak customers out"),
    "damaging_wind_probability": _share(COUNTY, "chance of the critical wind in any of its cells"),
    "arrival_time": _arrival(_BY_QUANTILE, "any of its cells"),
    "reported_fraction": _share(
        COUNTY, "highest share out reported so far; NaN if none", nullable=True
    ),
    "reported_part": _share(
        COUNTY, "share of its customers that the reports are known to cover", nullable=True
    ),
    "reported_customers_out": _customers(COUNTY, "this storm's part of its latest report"),
    "reported_time": _time(COUNTY, "the hour of that report"),
    "peak_reported": Variable(
        COUNTY, "1", "whether the peak is the reported one, the count having turned", dtype="bool"
    ),
    "total_customers": _customers((), "customers in all the counties; NaN if unknown"),
    "total_customers_out": _customers((), "expected sum of the counties' peaks; NaN if unknown"),
    "total_customers_out_quantile": _customers(("quantile",), "quantiles of that sum"),
    "total_outage_fraction": _share((), "that sum as a share of all customers", nullable=True),
    "total_outage_probability": _share(
        ("outage_level",), "chance that this share passes the level", nullable=True
    ),
    "first_arrival_time": _arrival(("quantile",), "any county"),
    "member_rate": Variable(_BY_MEMBER, "km-1", "county mean of one member's failure rate"),
    "member_peak_wind": _wind(_BY_MEMBER, "county mean of one member's highest wind over water"),
    "member_peak_hour": Variable(_BY_MEMBER, "h", "time from the start to that wind", low=-np.inf),
    "member_windy_hours": Variable(
        _BY_MEMBER, "h", f"county mean of its time with {WINDY_MS:g} m/s or more"
    ),
    "member_outage_index": Variable(
        _BY_MEMBER, "1", "the outage model's index for one member", low=-np.inf
    ),
}

_QUANTILE, _HOURLY = ("quantile",), ("outage_time", *COUNTY)
_OVER_A_TENTH = "hours with over a tenth of its peak out"

CURVE = {
    "customers_out_series": _series(_HOURLY, "expected customers out at that moment"),
    "customers_out_series_quantile": _series(
        ("quantile", *_HOURLY), "quantiles of customers out at that moment"
    ),
    "customer_hours": _hours(COUNTY, "expected customer-hours, over the storm's life"),
    "restoration_hours_quantile": _hours(
        _BY_QUANTILE, f"{_OVER_A_TENTH}, given that the peak passes 10%"
    ),
    "restoration_time": _time(
        _BY_QUANTILE, "when nine tenths are back, given that peak, if its chance is 5% or more"
    ),
    "restoration_time_any_peak": _time(
        _BY_QUANTILE, "the same whatever the peak, so that it goes with the curve and the totals"
    ),
    "total_customers_out_series": _customers(("outage_time",), "expected sum at that moment"),
    "total_customers_out_series_quantile": _customers(
        ("quantile", "outage_time"), "quantiles of the sum at that moment"
    ),
    "simultaneous_peak": _customers((), "expected most customers out at one moment"),
    "simultaneous_peak_quantile": _customers(_QUANTILE, "quantiles of the most out at one moment"),
    "simultaneous_peak_time": _time(_QUANTILE, "when that moment is"),
    "total_customer_hours": _hours((), "expected customer-hours in all the counties"),
    "total_customer_hours_quantile": _hours(_QUANTILE, "quantiles of those customer-hours"),
    "total_restoration_hours_quantile": _hours(_QUANTILE, f"the total's {_OVER_A_TENTH}"),
    "total_restoration_time": _time(_QUANTILE, "when nine tenths of the total are back"),
}

_REPAIRS = {
    "poles": "broken poles",
    "spans": "spans of wire down",
    "workers": "workers that utilities have brought for such damage",
}
_CREWS_DUE = "when crews must be in place: damaging wind comes sooner one time in ten"


def _repairs(names: dict[str, str], dims: tuple[str, ...], where: str) -> dict[str, Variable]:
    found = {}
    for name, stored in names.items():
        found[stored] = _customers(dims, f"expected {_REPAIRS[name]}{where}")
        found[f"{stored}_quantile"] = _customers(("quantile", *dims), f"quantiles of {stored}")
    return found


def _every_repair(whose: str, dims: tuple[str, ...], where: str = "") -> dict[str, Variable]:
    return _repairs({name: f"{whose}_{name}" for name in _REPAIRS}, dims, where)


def _line(dims: tuple[str, ...], long_name: str) -> Variable:
    return replace(_customers(dims, long_name), units="km")


REPAIRS = {
    "overhead_line": _line(COUNTY, "overhead line of every utility"),
    "overhead_line_given": Variable(COUNTY, "1", "whether that is the user's own", dtype="bool"),
    "own_overhead_line": _line(
        COUNTY, "overhead line in the user's own network; NaN if it has no line"
    ),
    "tree_cover": _share(COUNTY, "share of its land that is under trees", nullable=True),
    **_repairs({"poles": "poles_broken", "spans": "spans_down"}, COUNTY, ", over the storm's life"),
    "total_overhead_line": _line((), "overhead line in all the counties"),
    **_every_repair("total", (), ", in all the counties"),
    "total_crews_due_time": _time((), _CREWS_DUE),
}

_UTILITY = ("utility",)

UTILITIES = {
    "utility_name": Variable(_UTILITY, "1", "its name in EIA's Form 861", dtype="str"),
    "utility_customers": _customers(_UTILITY, "its customers in all the states that it serves"),
    "utility_customers_out": _customers(
        _UTILITY, "expected sum of its peaks in each county, where its customers are estimated"
    ),
    "utility_customers_out_quantile": _customers(("quantile", *_UTILITY), "quantiles of that sum"),
    **_every_repair("utility", _UTILITY),
    "utility_crews_due_time": _time(_UTILITY, _CREWS_DUE),
}

COUNTIES = Contract(
    "Line failures and outages by county",
    {
        "name": Variable(COUNTY, "1", "county name", dtype="str"),
        "state": Variable(COUNTY, "1", "postal code of the state", dtype="str"),
        "population": Variable(COUNTY, "1", "people; NaN if unknown", nullable=True),
        "area": Variable(COUNTY, "km2", "area of the county"),
        "coverage": Variable(COUNTY, "1", "share of the county that lies on the grid", high=1),
        "centre_lat": Variable(COUNTY, "degree", "latitude of the centroid", -90, 90, "float64"),
        "centre_lon": Variable(COUNTY, "degree", "longitude of the centroid", -180, 180, "float64"),
        **_OUTAGE_FORECAST,
        **CURVE,
        **REPAIRS,
        **UTILITIES,
        **{name: _county_mean(name) for name in COUNTY_MEANS},
        **{name: replace(_county_mean(name), nullable=True) for name in LAND_WINDS},
        **{
            name: Variable(
                COUNTY,
                "1",
                f"the paper's {name} in this cycle, summed over the covered area",
                dtype="float64",
            )
            for name in COUNTY_TOTALS
        },
    },
    {
        **_FR2_AT_LEAST_FR1,
        "the counties add up to the total": lambda data: (
            data["total_customers_out"].isnull()
            or np.isclose(data["customers_out"].sum(), data["total_customers_out"])
        ),
    },
)

SUMS = [name for name in COUNTIES.variables if name.startswith(("total_", "simultaneous_"))]


def own_name(whose: str, total_name: str) -> str:
    """Return the variable that holds for "total", "watch" or "district" what one of SUMS holds."""
    return total_name if whose == "total" else f"{whose}_{total_name.removeprefix('total_')}"


def _sums_of(whose: str, words: str, *dims: str) -> dict[str, Variable]:
    each = ((name, COUNTIES.variables[name]) for name in SUMS)
    return {
        own_name(whose, name): replace(
            total, dims=(*total.dims, *dims), long_name=f"{name} of {words}"
        )
        for name, total in each
    }


def _adds_up(parts: str) -> Callable[[xr.Dataset], object]:
    return lambda data: (
        data["watch_customers_out"].isnull()
        or np.isclose(data[parts].sum(), data["watch_customers_out"])
    )


WATCH = Contract(
    "The watch list's totals",
    {
        "watched": Variable(COUNTY, "1", "whether it is on the watch list", dtype="bool"),
        "watched_customers": _customers(COUNTY, "the watch list's own customers there"),
        "watched_customers_out": _customers(COUNTY, "expected peak of those out"),
        "watched_customers_out_quantile": _customers(_BY_QUANTILE, "quantiles of that peak"),
        "watched_reported": Variable(
            COUNTY,
            "1",
            "whether its reports are of a watched utility's customers alone",
            dtype="bool",
        ),
        "watched_reported_customers_out": _customers(COUNTY, "those out in its latest such report"),
        **_every_repair("watched", COUNTY, ", of the watch list there"),
        **_sums_of("watch", "the watch list"),
    },
    {"the watched counties add up to their total": _adds_up("watched_customers_out")},
)

DISTRICTS = Contract(
    "Each district's totals",
    _sums_of("district", "each district", "district"),
    {"the districts add up to the watch list's total": _adds_up("district_customers_out")},
)


def counties_contract(names: Container[object]) -> Contract:
    """For a store with these variables."""
    return _with_the_first(("watched" in names) + ("district" in names))


@functools.cache
def _with_the_first(count: int) -> Contract:
    parts = [COUNTIES, WATCH, DISTRICTS][: 1 + count]
    return Contract(
        COUNTIES.title,
        {name: variable for part in parts for name, variable in part.variables.items()},
        {name: rule for part in parts for name, rule in part.invariants.items()},
    )
