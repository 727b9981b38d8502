"""Numbers that can be read, but hardly believed."""

import pandas as pd

from galeline.schemas.errors import join_names

# Florida's own totals are 0.68 to 1.68 times our estimates.
LEAST_TOTAL_SHARE, MOST_TOTAL_RATIO = 0.05, 2.5
CUT_NUMBER_SHARE = 0.2
CUT_SHORT = (
    "its line has no end and its last number is far below what this county usually has, so the file "
    "may be cut; if it is whole, end the line"
)


def implausible_totals(counts: pd.DataFrame, expected: pd.Series, series: pd.Series) -> pd.Series:
    """Rows of a series whose usual total is a sliver of its county's, and far fewer than are at times out."""
    most_out = counts["customers_out"].groupby(series).transform("max")
    total = counts["customers"].clip(lower=counts["customers"].groupby(series).transform("median"))
    return (total < LEAST_TOTAL_SHARE * expected) & (most_out > 2 * total)


def totals_warnings(
    totals: pd.Series, expected: pd.Series, is_doubted: pd.Series, names: pd.Series, file: str
) -> list[str]:
    warnings = []
    if is_doubted.any():
        warnings.append(
            f"{file} gives {join_names(names[is_doubted].unique())} a total of only "
            f"{totals[is_doubted].iloc[0]:,.0f} "
            "customers, far fewer than are out. The counts out were kept, and the total was estimated."
        )
    is_high = (totals > MOST_TOTAL_RATIO * expected).groupby(names).transform("mean") > 0.5
    if is_high.any():
        warnings.append(
            f"In {file}, the customer totals of {join_names(names[is_high].unique())} are far "
            "above what those places "
            "should have. If the names are of a utility's regions, give their shapes with --areas."
        )
    return warnings


def cut_short(rows: pd.DataFrame) -> pd.Series:
    """Rows that end their file with no line end, in a number that seems to have lost digits."""
    is_cut = pd.Series(False, rows.index)
    for at, row in rows[rows["open_role"].isin(["customers_out", "customers"])].iterrows():
        others = rows[(rows["county"] == row["county"]) & (rows["utility"] == row["utility"])].drop(
            at
        )
        others = others[others["open_role"] == ""]  # A writer that ends no line has cut none.
        role = row["open_role"]
        if len(others):
            usual = others[role][(others["time"] - row["time"]).abs().idxmin()]
        else:
            usual = row["expected_customers"] if role == "customers" and not row["is_named"] else 0
        is_cut[at] = 0 < row[role] < CUT_NUMBER_SHARE * usual
    return is_cut
