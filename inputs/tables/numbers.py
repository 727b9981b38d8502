"""Numbers as people and spreadsheets write them. Each parser gives NaN for anything else."""

import re

import pandas as pd

_SPACE_IN_NUMBER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))")
_BLANKS = ("", "na", "n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "#n/a")


def is_blank(cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(_BLANKS)


def parse_decimals(cells: pd.Series) -> pd.Series:
    """Of a quantity that stays under 1,000, so that a comma can only be a decimal mark."""
    text = cells.str.replace(",", ".")
    is_number = text.str.fullmatch(r"[-+]?([0-9]{1,15}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
    return text.where(is_number).astype(float)


def parse_measures(cells: pd.Series) -> pd.Series | None:
    """Of any size, with or without grouping. None if the column leaves open whether 1,234 is 1234."""
    text = cells.str.replace(_SPACE_IN_NUMBER, "", regex=True)
    readings = []
    for group, point in (",.", ".,"):
        g, p = re.escape(group), re.escape(point)
        fits = text.str.fullmatch(rf"(\d+|[1-9]\d{{0,2}}({g}\d{{3}})+)({p}\d+)?([eE][-+]?\d\d?)?")
        readings.append(parse_decimals(text.where(fits, "").str.replace(group, "", regex=False)))
    english, continental = readings
    if english.count() != continental.count():
        return max(readings, key=pd.Series.count)
    return english if english.equals(continental) else None


def parse_counts(cells: pd.Series) -> pd.Series:
    """Counts written as 1234, 1234.0, 1,234, 1.234 or 1 234.

    A count has no fraction, so a mark before three digits groups thousands, unless the column shows
    it to be a decimal mark, as in 0.000.
    """
    text = cells.str.replace(_SPACE_IN_NUMBER, "", regex=True)
    for mark in map(re.escape, ",."):
        grouped = text.str.fullmatch(rf"[1-9]\d{{0,2}}({mark}\d{{3}})+([.,]\d{{1,2}})?")
        if not text.str.fullmatch(rf"(0|\d{{4,}}){mark}\d{{3}}").any():
            text = text.mask(grouped, text.str.replace(rf"{mark}(?=\d{{3}})", "", regex=True))
    plain = text.str.fullmatch(r"\+?\d{1,10}([.,]\d+)?([eE]\+?\d{1,2})?")
    numbers = pd.to_numeric(text.where(plain).str.replace(",", "."), errors="coerce").astype(float)
    return numbers.where((numbers % 1 == 0) & (numbers < 1e10))
