"""A what-if's main figures beside its forecast's, for the terminal, the report and the Prefect UI."""

from galeline.report.tables import LOSE_POWER
from galeline.report.wording import ENOUGH_WORKERS, format_count, losing_power, time_or_blank
from galeline.schemas.manifest import Manifest
from galeline.schemas.totals import HIGH, MEDIAN, Totals, WatchTotals


def beside_the_forecast(
    what_if: Manifest, forecast: Manifest, zone: str | None
) -> dict[str, list[tuple[str, str, str]]]:
    """For any watch list, and the whole storm: each figure's name, the forecast's and the what-if's."""
    old, new = forecast.outage_forecast, what_if.outage_forecast
    found, has_means = {}, not old["repairs"] or old["repairs"]["poles"] is not None
    if "watch" in old:
        before, after = (
            _figures(each, zone, has_means) | _workers(each, zone)
            for each in (old["watch"], new["watch"])
        )
        found[old["watch"]["name"]] = _side_by_side(before, after)
    before, after = (_figures(each, zone, has_means) for each in (old, new))
    return found | {"The whole storm": _side_by_side(before, after)}


def _side_by_side(before: dict[str, str], after: dict[str, str]) -> list[tuple[str, str, str]]:
    return [(row, before[row], after[row]) for row in before]


def _figures(totals: Totals, zone: str | None, has_means: bool) -> dict[str, str]:
    """Some manifests give the repairs only as quantiles, and are compared by their medians."""
    repairs, back = totals["repairs"], totals["restoration_time_quantiles"]
    poles, spans = (repairs["poles"], repairs["spans"]) if repairs else (None, None)
    if repairs and not has_means:
        poles, spans = repairs["poles_quantiles"][MEDIAN], repairs["spans_quantiles"][MEDIAN]
    kind = "Expected" if has_means else "Median"
    return {
        LOSE_POWER: losing_power(totals).figure,
        "Their 80% range": losing_power(totals).band,
        f"{kind} broken poles": format_count(poles),
        f"{kind} spans down": format_count(spans),
        "Nine tenths back": time_or_blank(back[MEDIAN], zone),
        "At the latest (90%)": time_or_blank(back[HIGH], zone),
        "Expected customer-hours": format_count(totals["customer_hours"]),
    }


def _workers(watch: WatchTotals, zone: str | None) -> dict[str, str]:
    repairs = watch["repairs"]
    workers = repairs["workers_quantiles"] if repairs else {}
    return {
        "Usual workers": format_count(workers.get(MEDIAN)),
        ENOUGH_WORKERS: format_count(workers.get("0.75")),
        "Crews in place by": time_or_blank(repairs["crews_due"] if repairs else None, zone),
    }
