"""Customers out and customers in all, from whichever of counts and shares a table gives."""

import numpy as np
import pandas as pd

from galeline.inputs.outages.columns import AFFECTED, FRACTIONS, NULL_IS_ZERO
from galeline.inputs.tables.headers import header_key
from galeline.inputs.tables.numbers import is_blank, parse_counts, parse_decimals
from galeline.schemas.errors import InputError
from galeline.schemas.settings import OutageSettings

_BELOW = r"(?i)^(<|less than|fewer than|under) *"


def read_counts(
    cells: pd.DataFrame,
    headers: dict[str, str],
    series: pd.Series,
    settings: OutageSettings,
    source: str,
) -> tuple[pd.DataFrame, list[str]]:
    """``customers_out``, ``share_out`` and ``customers``, each NaN where it is unknown; and notes.

    ``series`` labels the rows of each county and utility.
    """
    counts_text, shares_text = cells["customers_out"], cells["share_out"]
    is_a_share = counts_text.str.endswith("%")
    counts_text, shares_text = (
        counts_text.mask(is_a_share, ""),
        shares_text.mask(is_a_share, counts_text),
    )
    is_below = counts_text.str.match(_BELOW)
    out = parse_counts(counts_text.str.replace(_BELOW, "", regex=True))
    out = out.mask(is_below, ((out - 1) // 2).clip(lower=0))
    customers = parse_counts(cells["customers"])
    notes, header = [], headers.get("customers_out", "")
    if header_key(header) == header_key(NULL_IS_ZERO):
        out = out.mask(counts_text == "", 0)
    if header_key(header) in map(header_key, AFFECTED) and "restored" in headers:
        out, origin = _still_out(out, cells, headers)
        notes.append(f"{header!r} may count those restored too. Customers out are {origin}.")
    if is_below.any():
        notes.append(
            f"{is_below.sum():,} outage counts such as {counts_text[is_below].iloc[0]!r} were taken "
            "as the middle of their range."
        )

    is_needed = is_blank(counts_text) | ("customers" not in headers)
    share = pd.Series(np.nan, cells.index)
    if (is_needed & ~is_blank(shares_text)).any():
        share = _shares(shares_text, headers.get("share_out", ""), settings, source).where(
            is_needed
        )
    if (
        "customers" not in headers
        and (implied := (out / share).where((out > 0) & (share > 0))).notna().any()
    ):
        # A share is rounded, so the largest gives the total best.
        largest = share.where(implied.notna())
        is_best = largest == largest.groupby(series).transform("max")
        customers = implied.where(is_best).groupby(series).transform("max").round()
    return pd.DataFrame(
        {"customers_out": out, "share_out": share.where(out.isna()), "customers": customers}
    ), notes


def _still_out(
    affected: pd.Series, cells: pd.DataFrame, headers: dict[str, str]
) -> tuple[pd.Series, str]:
    """And where that comes from."""
    left = affected - parse_counts(cells["restored"]).fillna(0)
    plain = parse_counts(cells["plain_count"])
    if ((plain - left).abs() <= 20 + 0.01 * affected).mean() >= 0.9:
        return plain, f"those under {headers['plain_count']!r}"
    if (left < 0).any():
        return affected, "still taken from it, since at times more are restored than affected"
    return left, f"those less {headers['restored']!r}"


def _shares(text: pd.Series, header: str, settings: OutageSettings, source: str) -> pd.Series:
    values = parse_decimals(text.str.replace(_BELOW, "", regex=True).str.rstrip("% "))
    values = values.mask(text.str.match(_BELOW), values / 2)
    has_sign = text.str.endswith("%")
    unit = settings.shares or (
        "fraction" if header_key(header) in map(header_key, FRACTIONS) else None
    )
    bare = values[~has_sign & (values > 0)]
    if len(bare) and not settings.shares and (unit == "fraction") == (bare.max() > 1):
        raise InputError(
            f"{source}, line {bare.idxmax()}: {text[bare.idxmax()]} is the most under {header!r}, which "
            'may hold percentages or fractions; set outages.shares to "percent" or "fraction"'
        )
    shares = values.mask(has_sign | (unit != "fraction"), values / 100)
    return shares.where(shares >= 0)
