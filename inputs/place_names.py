"""The names of US states and counties, however they are spelled."""

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping

from galeline.inputs.shipped import full_names, shipped_counties

_ABBREVIATIONS = {"saint": "st", "sainte": "ste", "co": "county", "cnty": "county", "fort": "ft"}
_DIRECTIONS = {"e": "east", "w": "west", "n": "north", "s": "south"}


def words_of(name: str, short: Mapping[str, str] = _ABBREVIATIONS) -> list[str]:
    ascii_name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", ascii_name.replace("'", "").replace("&", " and "))
    if len(words) > 1:
        words[0] = _DIRECTIONS.get(words[0], words[0])
    return [short.get(word, word) for word in words]


@functools.cache
def _states() -> dict[str, str]:
    counties = shipped_counties()
    spellings = (counties["state"], counties["state_name"], counties.index.str[:2])
    return {"virginislands": "VI", "usvirginislands": "VI"} | {
        "".join(words_of(spelling, {})): code
        for column in spellings
        for spelling, code in set(zip(column, counties["state"], strict=True))
    }


def state_code(name: str) -> str | None:
    """ "FL" for "fl", "Florida" or "12"."""
    return _states().get("".join(words_of(name, {})).zfill(2))


@functools.cache
def county_index(state: str) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """A state's counties by their whole names, and by the leading words of longer names."""
    counties = shipped_counties().query("state == @state")
    whole, cut = defaultdict(set), defaultdict(set)
    for fips, name, full in zip(
        counties.index, counties["name"], full_names(counties), strict=True
    ):
        whole["".join(words_of(name))].add(fips)
        whole["".join(words_of(full))].add(fips)
        for count in range(1, len(words_of(name))):
            cut["".join(words_of(name)[:count])].add(fips)
    return dict(whole), dict(cut)


def counties_called(state: str, name: str) -> set[str]:
    """Those of the state that have this whole name."""
    return county_index(state)[0].get("".join(words_of(name)), set())


def is_a_state(name: object) -> bool:
    """By its name, or its code in capitals. A number, or a word like "id", may be anything."""
    is_a_word = isinstance(name, str) and not name.isdigit() and (len(name) > 2 or name.isupper())
    return is_a_word and state_code(str(name)) is not None


def is_a_county(name: str, state: str | None) -> bool:
    """Of any state, if none is given."""
    code = state and state_code(state)
    return any(counties_called(each, name) for each in ([code] if code else {*_states().values()}))


def state_of_an_initial(letter: str, counties: set[str], usual: str | None) -> str | None:
    """Entergy writes L for Louisiana. It is the usual state, or the one with most of these counties."""
    found = {
        code: sum(bool(counties_called(code, name)) for name in counties)
        for code in set(_states().values())
        if code[0] == letter.upper()
    }
    if usual and (code := state_code(usual)) in found:
        return code
    best = [code for code, count in found.items() if 0 < count == max(found.values())]
    return best[0] if len(best) == 1 else None


def state_prefix(name: str) -> str | None:
    """The two digits with which its counties' FIPS codes start."""
    code = state_code(name)
    return next((key for key, each in _states().items() if each == code and key.isdigit()), None)
