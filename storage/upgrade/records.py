"""The fields of manifests and ledgers."""

from typing import Any

from galeline.schemas.manifest import FROM_WINDS
from galeline.schemas.settings import StorageSettings, WatchSettings

Fields = dict[str, Any]

_LATER_SETTINGS = {
    "storage": StorageSettings().model_dump(mode="json"),
    "watch": WatchSettings().model_dump(mode="json"),
}
_LATER_TOTALS = ("simultaneous_peak", "reported_counties", "reported_time", "last_report_time")
_OF_PLACES = {"kind": "places", "utilities": [], "counties_off_the_grid": 0, "repairs": None}


def current_manifest(fields: Fields) -> Fields:
    """A setting that it lacks had today's default, and a total that it lacks is unknown."""
    settings, totals = fields["settings"], fields["outage_forecast"]
    later = {name: keys | settings.get(name, {}) for name, keys in _LATER_SETTINGS.items()}
    unknown = dict.fromkeys(_LATER_TOTALS) | {
        "restoration_time_quantiles": dict.fromkeys(totals["customers_out_quantiles"]),
        "simultaneous_peak_time_quantiles": dict.fromkeys(totals["customers_out_quantiles"]),
        "has_passed": False,
        "repairs": None,
    }
    absent = {name: value for name, value in unknown.items() if name not in totals}
    if "watch" in totals:
        absent["watch"] = _OF_PLACES | {"name": later["watch"]["name"]} | totals["watch"]
    totals = _with_its_count_from_winds(totals | absent, fields)
    if "watch" in totals:
        totals["watch"] = _with_its_count_from_winds(totals["watch"], fields)
    return fields | {"settings": settings | later, "outage_forecast": totals}


def _with_its_count_from_winds(totals: Fields, manifest: Fields) -> Fields:
    has_reports = "outage_snapshots" in manifest["outputs"]
    return {FROM_WINDS: None if has_reports else totals["customers_out"]} | totals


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
