"""Rules that find outage rows which cannot be right.

Each takes rows of time, county, customers_out and customers, and says which ones break it.
"""

import numpy as np
import pandas as pd

UNUSUAL_TOTAL_RATIO = 1.25
SCRAMBLED_SHARE = 0.25
SCRAMBLED_AT_LEAST = 3
OVERCOUNT_TOLERANCE = 0.01


def in_scrambled_report(rows: pd.DataFrame) -> pd.Series:
    """Rows of reports whose values sit on the wrong counties.

    A county's number of customers hardly changes, so such a report gives many counties a total far
    from their median over all reports. One county that recounts its accounts does not count.
    """
    usual = rows.groupby("county")["customers"].transform("quantile", 0.5, interpolation="lower")
    unusual = np.abs(np.log(rows["customers"] / usual)) > np.log(UNUSUAL_TOTAL_RATIO)
    by_report = unusual.groupby(rows["time"])
    return (by_report.transform("mean") > SCRAMBLED_SHARE) & (
        by_report.transform("sum") >= SCRAMBLED_AT_LEAST
    )


def overcounted(rows: pd.DataFrame) -> pd.Series:
    """More customers out than there are, by more than a utility's rounding."""
    return rows["customers_out"] > rows["customers"] * (1 + OVERCOUNT_TOLERANCE)


def repeated(rows: pd.DataFrame) -> pd.Series:
    return rows.duplicated(["time", "county", "customers_out", "customers"])


def contradicted(rows: pd.DataFrame) -> pd.Series:
    """Once repeats are gone: rows that give one county different counts at one time."""
    return rows.duplicated(["time", "county"], keep=False)
