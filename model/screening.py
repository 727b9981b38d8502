"""Rules that find outage rows which cannot be right.

Each takes rows of time, county, utility, customers_out and customers, and says which ones break it.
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
    usual = rows.groupby(["county", "utility"])["customers"].transform(
        "quantile", 0.5, interpolation="lower"
    )
    unusual = np.abs(np.log(rows["customers"] / usual)) > np.log(UNUSUAL_TOTAL_RATIO)
    by_report = unusual.groupby(rows["time"])
    return (by_report.transform("mean") > SCRAMBLED_SHARE) & (
        by_report.transform("sum") >= SCRAMBLED_AT_LEAST
    )


def overcounted(rows: pd.DataFrame) -> pd.Series:
    """More customers out than there are, by more than a utility's rounding.

    A total that is borrowed from elsewhere is too rough to judge a row by.
    """
    is_over = rows["customers_out"] > rows["customers"] * (1 + OVERCOUNT_TOLERANCE)
    return is_over & ~rows["total_is_borrowed"]


def repeated(rows: pd.DataFrame) -> pd.Series:
    return rows.duplicated(["time", "county", "utility", "customers_out", "customers"])


def contradicted(rows: pd.DataFrame) -> pd.Series:
    """Once repeats are gone: rows that give one county different counts at one time."""
    return rows.duplicated(["time", "county", "utility"], keep=False)


def total_of_other_rows(rows: pd.DataFrame) -> pd.Series:
    """A row for "Total" beside the rows of the county's utilities."""
    is_whole = rows["is_county_total"]
    has_parts = (~is_whole).groupby([rows["time"], rows["county"]]).transform("any")
    return is_whole & has_parts
