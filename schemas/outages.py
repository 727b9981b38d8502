"""The outage tables: rows as read, reports by source, their sums by county, and the fits to those."""

import pandas as pd
import pandera.pandas as pa

from galeline.model.outage.evidence.counts import COVERAGES
from galeline.model.regression import ESTIMATES, FIT_STATUSES
from galeline.model.snapshots import JOIN_STATUSES, JOINED, PREDICTORS
from galeline.schemas.columns import amount, estimate, present_exactly_when, strict_table

_TIME = pa.Column(pd.DatetimeTZDtype("ns", "UTC"))


def _predictors_never_fall(joined: pd.DataFrame) -> bool:
    in_order = joined[joined["status"] == JOINED].sort_values("time")
    return not (in_order.groupby("county")[list(PREDICTORS)].diff() < -1e-9).any(axis=None)


_ROW_FLAGS = (
    "is_named",
    "is_county_total",
    "is_incident",
    "total_is_borrowed",
    "total_is_estimate",
)

ROWS = strict_table(
    name="outage rows",
    columns={
        "time": pa.Column(pd.DatetimeTZDtype("ns", "UTC"), nullable=True),
        **{name: pa.Column(str, nullable=True) for name in ("county", "reason")},
        **{name: pa.Column(str) for name in ("utility", "publisher", "file", "text", "open_role")},
        **{n: estimate() for n in ("customers_out", "customers", "expected_customers")},
        **{name: pa.Column(bool) for name in (*_ROW_FLAGS, "simulated")},
        "line": pa.Column(int, pa.Check.ge(1)),
        "version": pa.Column(str),
    },
)

REPORTS = strict_table(
    name="outage reports",
    columns={
        "time": _TIME,
        "county": pa.Column(str, pa.Check.str_length(min_value=1)),
        "source": pa.Column(str),
        "utility": pa.Column(str),
        "coverage": pa.Column(str, pa.Check.isin(COVERAGES)),
        "customers_out": pa.Column(int, pa.Check.ge(0)),
        "customers": pa.Column(int, pa.Check.gt(0)),
        "simulated": pa.Column(bool),
    },
    unique=["time", "county", "source", "simulated"],
)

SNAPSHOTS = strict_table(
    name="outage snapshots",
    columns={
        "time": _TIME,
        "county": pa.Column(str, pa.Check.str_length(min_value=1)),
        "customers_out": pa.Column(int, pa.Check.ge(0)),
        "customers": pa.Column(int, pa.Check.gt(0)),
        "simulated": pa.Column(bool),
    },
    checks=pa.Check(
        lambda table: table["customers_out"] <= table["customers"],
        error="no more customers are out than there are",
    ),
    unique=["time", "county"],
)

SET_ASIDE = strict_table(
    name="outage rows set aside",
    columns={
        "file": pa.Column(str),
        "line": pa.Column(int, pa.Check.ge(1)),
        "reason": pa.Column(str),
        "text": pa.Column(str),
    },
)

JOIN = strict_table(
    name="snapshots joined to counties",
    columns={
        **SNAPSHOTS.columns,
        "status": pa.Column(str, pa.Check.isin(JOIN_STATUSES)),
        **{predictor: amount(nullable=True) for predictor in PREDICTORS},
    },
    checks=[
        *SNAPSHOTS.checks,
        present_exactly_when(JOINED, list(PREDICTORS)),
        pa.Check(_predictors_never_fall, error="cumulative predictors never fall"),
    ],
    unique=["time", "county"],
)

FITS = strict_table(
    name="outage fits",
    columns={
        "time": _TIME,
        "predictor": pa.Column(str, pa.Check.isin(list(PREDICTORS))),
        "counties": pa.Column(int, pa.Check.ge(0)),
        "status": pa.Column(str, pa.Check.isin(list(FIT_STATUSES))),
        "intercept": estimate(),
        "slope": estimate(),
        "p_value": estimate(pa.Check.in_range(0, 1)),
        "dispersion": amount(nullable=True),
        "p_value_quasi": estimate(pa.Check.in_range(0, 1)),
        "slope_std_error_quasi": amount(nullable=True),
        "mean_absolute_error": estimate(pa.Check.in_range(0, 1)),
        "r_squared": estimate(pa.Check.le(1)),
        "simulated": pa.Column(bool),
    },
    checks=present_exactly_when("ok", list(ESTIMATES)),
    unique=["time", "predictor"],
)
