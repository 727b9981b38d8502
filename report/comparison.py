"""A what-if's main figures beside its forecast's, for the terminal, the report and the Prefect UI."""

from typing import Any

from galeline.report.wording import count_range, format_count, local_time
from galeline.schemas.manifest import Manifest


def beside_the_forecast(
    what_if: Manifest, forecast: Manifest, zone: str | None
) -> dict[str, list[tuple[str, str, str]]]:
    """For any watch list, and the whole storm: each figure's name, the forecast's and the what-if's."""
    whole = forecast.outage_forecast, what_if.outage_forecast
    scopes = {}
    if "watch" in whole[0]:
        scopes[whole[0]["watch"]["name"]] = whole[0]["watch"], whole[1]["watch"]
    found = {}
    for name, pair in (scopes | {"The whole storm": whole}).items():
        before, after = (_figures(each, zone) for each in pair)
        found[name] = [(row, before[row], after[row]) for row in before]
    return found


def _figures(totals: dict[str, Any], zone: str | None) -> dict[str, str]:
    repairs, back = totals["repairs"], totals["restoration_time_quantiles"]

    def count(name: str, level: str) -> str:
        return format_count(repairs and repairs[f"{name}_quantiles"][level])

    def time(stamp: str | None) -> str:
        return local_time(stamp, zone) if stamp else ""

    return {
        "Lose power": format_count(totals["customers_out"]),
        "Their 80% range": count_range(totals["customers_out_quantiles"]),
        "Broken poles": count("poles", "0.5"),
        "Spans down": count("spans", "0.5"),
        "Usual workers": count("workers", "0.5"),
        "Enough 3 times in 4": count("workers", "0.75"),
        "Crews in place by": time(repairs and repairs["crews_due"]),
        "Nine tenths back": time(back["0.5"]),
        "At the latest (90%)": time(back["0.9"]),
        "Customer-hours": format_count(totals.get("customer_hours")),
    }
