"""From the county that a row names to its FIPS code. A doubtful name is never matched."""

import functools
import re
import unicodedata
from collections import defaultdict

import pandas as pd

from galeline.schemas.errors import InputError, listed
from galeline.storage.counties import full_names, shipped_counties
from galeline.storage.delimited import whole_numbers

_ABBREVIATIONS = {"saint": "st", "sainte": "ste", "co": "county", "cnty": "county"}


def _words(name: str) -> list[str]:
    ascii_name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", ascii_name.replace("'", "").replace("&", " and "))
    return [_ABBREVIATIONS.get(word, word) for word in words]


@functools.cache
def _states() -> dict[str, str]:
    counties = shipped_counties()
    spellings = (counties["state"], counties["state_name"], counties.index.str[:2])
    return {
        "".join(_words(spelling)): code
        for column in spellings
        for spelling, code in set(zip(column, counties["state"], strict=True))
    }


def state_code(name: str) -> str | None:
    """ "FL" for "fl", "Florida" or "12"."""
    return _states().get("".join(_words(name)).zfill(2))


@functools.cache
def _index(state: str) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """A state's counties by their whole names, and by the leading words of longer names."""
    counties = shipped_counties().query("state == @state")
    whole, cut = defaultdict(set), defaultdict(set)
    for fips, name, full in zip(
        counties.index, counties["name"], full_names(counties), strict=True
    ):
        whole["".join(_words(name))].add(fips)
        whole["".join(_words(full))].add(fips)
        for count in range(1, len(_words(name))):
            cut["".join(_words(name)[:count])].add(fips)
    return dict(whole), dict(cut)


def find_counties(
    cells: pd.DataFrame, default_state: str | None, source: str
) -> tuple[pd.Series, pd.Series, list[str]]:
    """FIPS codes, the reason for each that is missing, and notes on the names completed.

    ``cells`` has the columns fips, county and state, blank where the file has none.
    """
    if default_state and not state_code(default_state):
        raise InputError(f"--state {default_state!r} is no US state or territory; write it like FL")
    digits = whole_numbers(cells["fips"].str.lstrip("'")).map("{:05.0f}".format).astype(str)
    codes = digits.where(digits.isin(shipped_counties().index))
    reasons = ("there is no county with the FIPS code " + cells["fips"].map(repr)).where(
        codes.isna()
    )

    by_name = cells[cells["fips"] == ""]
    states = by_name["state"].replace("", default_state or "")
    stateless = (states == "") & (by_name["county"] != "")
    if stateless.any() and (cells["state"] == "").all() and (cells["fips"] == "").all():
        line = stateless.idxmax()
        raise InputError(
            f"{source}, line {line}: {cells['county'][line]!r} has no state or FIPS code; "
            "give --state, such as FL"
        )
    places = list(zip(states, by_name["county"], strict=True))
    matches, notes = _match_names(set(places), source)
    codes[by_name.index] = [matches[place][0] for place in places]
    reasons[by_name.index] = [matches[place][1] for place in places]
    return codes, reasons, notes


def _match_names(
    places: set[tuple[str, str]], source: str
) -> tuple[dict[tuple[str, str], tuple[str | None, str | None]], list[str]]:
    found = {}
    for state, name in sorted(places):
        by_whole_name, by_first_words = _index(state_code(state) or "")
        key = "".join(_words(name))
        found[state, name] = by_whole_name.get(key, set()), by_first_words.get(key, set())
    unknown = [name for (_, name), (whole, cut) in found.items() if not whole | cut]
    if len(unknown) > max(len(found) / 2, 1):
        raise InputError(
            f"{source}: most names are no counties of {listed(sorted({s for s, _ in places}))} "
            f"({listed(map(repr, unknown), 4)}); check the state and the county column"
        )

    # In a file that cuts names short, JEFFERSON may as well be Jefferson Davis.
    cuts_names = any(cut and not whole for whole, cut in found.values())
    matches: dict[tuple[str, str], tuple[str | None, str | None]] = {}
    completed = []
    for (state, name), (whole, cut) in found.items():
        candidates = sorted(whole | cut if cuts_names else whole)
        spelled_out = full_names(shipped_counties().loc[candidates])
        if len(candidates) == 1:
            matches[state, name] = candidates[0], None
            completed += [] if whole else [f"{name} as {spelled_out[0]}"]
        elif candidates:
            options = " or ".join(spelled_out)
            matches[state, name] = None, f"{name!r} could be {options}; write it out, or add FIPS"
        else:
            matches[state, name] = None, f"{name!r} is no county of {state or 'a named state'}"
    return matches, [f"Cut county names were read: {listed(completed, 12)}."] if completed else []
