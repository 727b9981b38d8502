"""Finding a utility in the shipped table by what a person calls it."""

import difflib
import functools
import re
from collections.abc import Iterable

import pandas as pd

from galeline.inputs.shipped import shipped_counties, shipped_utilities
from galeline.schemas.errors import InputError

MOST_CANDIDATES = 8
_OF_ANY_NAME = {"co", "company", "corp", "corporation", "inc", "llc", "the", "and", "of"}
_SPELLED_OUT = {
    "elec": "electric",
    "el": "electric",
    "coop": "cooperative",
    "assn": "association",
    "pwr": "power",
    "dept": "department",
    "util": "utilities",
    "comm": "commission",
    "auth": "authority",
    "serv": "service",
    "member": "membership",
    "saint": "st",
    "emc": "electric membership",
}
# What some are called in the news, where EIA has another name.
_ALSO_CALLED = {
    "19876": "Dominion Energy Virginia",
    "4176": "Eversource Connecticut",
    "11171": "PSEG Long Island",
    "15497": "LUMA Energy",
    "17539": "SCE&G",
    "17543": "Santee Cooper",
    "17698": "SWEPCO",
    "18304": "SECO Energy",
    "18454": "TECO",
    "16604": "CPS Energy",
}


def _words(name: str) -> tuple[str, ...]:
    """Without the state that EIA adds to tell namesakes apart."""
    text = re.sub(r"\([a-z]{2}\)|['.]", "", name.casefold()).replace("co-op", "coop")
    words = re.findall(r"[^\W_]+", re.sub(r"\be m c\b", "emc", text))
    spelled = " ".join(_SPELLED_OUT.get(word, word) for word in words).split()
    return tuple(word for word in spelled if word not in _OF_ANY_NAME)


@functools.cache
def utility_list() -> pd.DataFrame:
    """By EIA's number, largest first: name, states, counties and customers."""
    rows = shipped_utilities()
    rows = rows.assign(state=rows["county"].map(shipped_counties()["state"]))
    listed = rows.groupby("utility").agg(
        name=("name", "first"), counties=("county", "size"), customers=("customers", "sum")
    )
    states = rows[["utility", "state"]].drop_duplicates().sort_values("state")
    listed.insert(1, "states", (states["state"] + " ").groupby(states["utility"]).sum().str.strip())
    return listed.astype({"customers": int}).sort_values(
        "customers", ascending=False, kind="stable"
    )


@functools.cache
def _spellings() -> list[tuple[str, tuple[str, ...]]]:
    names = [*utility_list()["name"].items(), *_ALSO_CALLED.items()]
    return [(utility, _words(name)) for utility, name in names]


def utilities_like(query: str) -> list[str]:
    """Those with a word that starts with each of its words, or with its initials; else near spellings."""
    wanted = _words(query)
    found = [
        utility
        for utility, words in _spellings()
        if all(any(word.startswith(part) for word in words) for part in wanted)
        or "".join(wanted) in ("".join(word[0] for word in words), utility)
    ]
    if not found:
        # A name is matched as far as the query goes, so a slip in its first words still finds it.
        matcher = difflib.SequenceMatcher(b=" ".join(wanted))
        likeness = {}
        for utility, words in _spellings():
            matcher.set_seq1(" ".join(words[: len(wanted)]))
            if matcher.quick_ratio() >= 0.75 and (ratio := matcher.ratio()) >= 0.75:
                likeness[utility] = ratio
        found = sorted(likeness, key=likeness.__getitem__, reverse=True)
    return list(dict.fromkeys(found))


@functools.cache
def utilities_called(name: str) -> set[str]:
    """Those whose name starts with these words, or has these initials. A state's name is nobody's."""
    wanted, states = _words(name), shipped_counties()[["state", "state_name"]].drop_duplicates()
    if not wanted or wanted in set(map(_words, states.to_numpy().ravel())):
        return set()
    return {
        utility
        for utility, words in _spellings()
        if words[: len(wanted)] == wanted
        or (len(words) > 2 and wanted == ("".join(word[0] for word in words),))
    }


def find_utility(name: str) -> str:
    """EIA's number. Only a whole name is taken for a utility: a near miss lists the candidates."""
    listed, text = utility_list(), name.strip()
    if (number := text.lstrip("0")) in listed.index:
        return number
    same = list(dict.fromkeys(each for each, words in _spellings() if words == _words(text)))
    exact = [each for each in same if listed["name"][each].casefold() == text.casefold()]
    if len(found := exact or same) == 1:
        return found[0]
    if not found and (successors := _successors(text)):
        raise InputError(
            f"{name!r} is no longer in EIA's list; its counties are served by {_listed(successors)}"
        )
    if not (found := found or (utilities_like(text) if _words(text) else [])):
        raise InputError(
            f"no utility is called {name!r}; search with `galeline utilities --state GA`"
        )
    raise InputError(
        f"{name!r} is not the whole name of one utility; give the name or number of {_listed(found)}"
    )


def _successors(name: str) -> list[str]:
    """Of a utility that only the earlier year has, by their customers in its counties."""
    old, now = shipped_utilities(0), shipped_utilities()
    names = old.drop_duplicates("utility").set_index("utility")["name"]
    gone = [u for u, each in names.items() if name == u or _words(each) == _words(name)]
    there = now[now["county"].isin(old["county"][old["utility"].isin(gone)])]
    return list(there.groupby("utility")["customers"].sum().nlargest(3).index)


def _listed(utilities: Iterable[str]) -> str:
    rows = utility_list().loc[list(utilities)]
    shown = [f"{r.name} ({r.Index}; {r.states})" for r in rows.head(MOST_CANDIDATES).itertuples()]
    more = len(rows) - len(shown)
    return ", ".join(shown) + (
        f" or {more:,} more, which `galeline utilities` lists" if more else ""
    )
