"""The fields of manifests and ledgers, and the kinds of stored warnings."""

import re
from typing import Any

from galeline.schemas.settings import StorageSettings, WatchSettings
from galeline.schemas.warning_kinds import Caveat, WarningKind

Fields = dict[str, Any]

_LATER_SETTINGS = {
    "storage": StorageSettings().model_dump(mode="json"),
    "watch": WatchSettings().model_dump(mode="json"),
}
_LATER_FIGURES = (
    *("simultaneous_peak", "customer_hours"),
    *("reported_customers_out", "reported_counties", "reported_time", "last_report_time"),
)
_LATER_QUANTILES = (
    *("simultaneous_peak_quantiles", "simultaneous_peak_time_quantiles"),
    *("restoration_hours_quantiles", "restoration_time_quantiles"),
)
_OF_PLACES = {"kind": "places", "utilities": [], "counties_off_the_grid": 0}
_RELEASED_WORDING: dict[WarningKind, str] = {
    "note": "have no radius of maximum wind|positions lack wind radii|^The members cannot identify"
    "|by the paper's regressions|^The outage forecast is updated by reports",
    "diagnostic": "^Cut county names|^No outage snapshot could be fitted|^The run has no ",
    "assumption": "repairs are assumed to go",
}


def current_warnings(texts: list[str], kinds: list[WarningKind] | None) -> list[Caveat]:
    """Return stored warnings with their kinds. Where none were stored, the wording gives them."""
    return list(map(Caveat, texts, map(_kind_by_wording, texts) if kinds is None else kinds))


def _kind_by_wording(text: str) -> WarningKind:
    matches = (kind for kind, words in _RELEASED_WORDING.items() if re.search(words, text))
    return next(matches, "result")


def current_manifest(fields: Fields) -> Fields:
    """A setting that it lacks had today's default, and a total that it lacks is unknown."""
    settings, has_reports = fields["settings"], "outage_snapshots" in fields["outputs"]
    later = {name: keys | settings.get(name, {}) for name, keys in _LATER_SETTINGS.items()}
    totals = _current_totals({"has_passed": False} | fields["outage_forecast"], has_reports)
    if "watch" in totals:
        watch = _current_totals(totals["watch"], has_reports)
        totals["watch"] = _OF_PLACES | {"name": later["watch"]["name"]} | watch
    kinds = {"warning_kinds": list(map(_kind_by_wording, fields["warnings"]))}
    return kinds | fields | {"settings": settings | later, "outage_forecast": totals}


def _current_totals(old: Fields, has_reports: bool) -> Fields:
    return {
        **dict.fromkeys(_LATER_FIGURES),
        **dict.fromkeys(_LATER_QUANTILES, dict.fromkeys(old["customers_out_quantiles"])),
        "customers_out_before_reports": None if has_reports else old["customers_out"],
        **old,
        "repairs": (repairs := old.get("repairs")) and {"poles": None, "spans": None} | repairs,
    }


def current_ledger(fields: Fields) -> Fields:
    return fields | {
        part: {name: _current_entry(entry) for name, entry in fields.get(part, {}).items()}
        for part in ("arrivals", "refits")
    }


def _current_entry(old: Fields) -> Fields:
    """The first release's had flags where today's has a state."""
    if "examined" not in old:
        return old
    if old["rejection"]:
        state = "rejected"
    elif old["waiting_for"]:
        state = "uncovered" if old["reach"] else "incomplete"
    else:
        state = "due" if old["due"] else "done" if old["examined"] or old["sha256"] else "unread"
    content = old | {"state": state, "reason": old["rejection"] or old["waiting_for"]}
    tries = old | {"last": old["tried"]}
    return old | {"is_read": old["examined"], "content": content, "tries": tries}
