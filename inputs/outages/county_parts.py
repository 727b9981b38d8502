"""Rows for the towns, feeders or postal codes of a county, added up."""

import pandas as pd

from galeline.inputs.outages.names import TOTAL_ROW, is_a_total
from galeline.schemas.settings import OutageSettings

PART_TWICE = "another row gives this part of its county at this time"
_SERIES = ["version", "county", "utility"]


def summed(rows: pd.DataFrame, parts: pd.Series, settings: OutageSettings) -> pd.DataFrame:
    """One row for each county and time. Those that have a reason stay as they are."""
    rows = rows.assign(part=parts)
    kept = rows[rows["reason"].isna() & ~rows["is_incident"]]
    own = kept[kept.groupby(_SERIES)["part"].transform("nunique") > 1]
    reasons = _reasons(own)
    rows.loc[reasons.index, "reason"] = reasons
    if (own := own.drop(reasons.index).sort_values("time", kind="stable")).empty:
        return rows.drop(columns="part")

    series = own.groupby(_SERIES).ngroup()
    of_a_part, of_a_report = own.groupby([series, "part"]), own.groupby([series, "time"])
    # A table that lists only outages says by a part's absence that it is restored. Any other lists changes.
    are_together = (of_a_report["part"].transform("size") > 1).mean() > 0.5
    if settings.missing_rows == "zero" or (are_together and (own["customers_out"] > 0).all()):
        out = of_a_report["customers_out"].transform("sum")
    else:
        out = (
            of_a_part["customers_out"].diff().fillna(own["customers_out"]).groupby(series).cumsum()
        )
    changes = of_a_part["customers"].diff()
    at_first = own["customers"].where(changes.isna(), 0).groupby(series).transform("sum")
    of_its_parts = at_first + changes.fillna(0).groupby(series).cumsum()
    # A total that every part repeats is the county's.
    totals = (of_a_report if are_together else own.groupby(series))["customers"].transform(
        "nunique"
    )
    customers = own["customers"].where(totals.groupby(series).transform("max") == 1, of_its_parts)
    sums = own.assign(customers_out=out, customers=customers, open_role="")
    sums = sums.drop_duplicates([*_SERIES, "time"], keep="last")
    return pd.concat([rows.drop(own.index), sums]).sort_index().drop(columns="part")


def _reasons(own: pd.DataFrame) -> pd.Series:
    """A total has that name, or has none and the customers of all the others."""
    report = [*_SERIES, "time"]
    others = own.groupby(report)["customers"].transform("sum") - own["customers"]
    is_total = is_a_total(own["part"]) | (
        (own["part"] == "") & ((own["customers"] - others).abs() <= 0.01 * others)
    )
    is_again = own.duplicated([*report, "part", "customers_out"])
    is_again |= (
        own[~is_again]
        .duplicated([*report, "part"], keep=False)
        .reindex(own.index, fill_value=False)
    )
    reasons = pd.Series(None, own.index, dtype=object).mask(is_again, PART_TWICE)
    return reasons.mask(is_total, TOTAL_ROW).dropna()
