"""The Prefect events on which a team can hang automations. docs/operating.md lists them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pandera.errors import SchemaError
from prefect.events import emit_event

from galeline.operations.artifacts import create_rejection_artifact
from galeline.report.wording import cycle_label, printable
from galeline.schemas.errors import DamagedError, IncompleteError, InputError
from galeline.schemas.manifest import Manifest
from galeline.schemas.settings import AlertSettings
from galeline.storage.files import digest, locate

PUBLISHED = "galeline.run.published"
REJECTED = "galeline.input.rejected"
THRESHOLD_PASSED = "galeline.outage-threshold.passed"
WATCH_THRESHOLD_PASSED = "galeline.watch-threshold.passed"

_LONGEST_TEXT = 2000


def emit_run_events(
    manifest: Manifest,
    superseded: Manifest | None,
    alerts: AlertSettings,
    links: Mapping[str, str | None],
    *,
    is_latest: bool,
) -> None:
    """A late old cycle raises no alarm, nor does a total that is unknown."""
    totals = manifest.outage_forecast
    resource = {
        "prefect.resource.id": f"galeline.run.{manifest.run_id}",
        "prefect.resource.name": cycle_label(manifest),
        "galeline.storm": printable(manifest.storm)[:200],
    }
    payload = {
        **manifest.model_dump(mode="json", include={"storm", "storm_name", "init", "run_id"}),
        "is_latest": is_latest,
        "customers_out": totals["customers_out"],
        "customers_out_quantiles": totals["customers_out_quantiles"],
        "simulated_members": manifest.ensemble.simulated,
        "report": manifest.paths.report or None,
        "advisory": manifest.advisory and manifest.advisory.number,
        "watch": _watch_totals(manifest),
        **links,
    }
    emit_event(PUBLISHED, resource, payload=payload)
    before = superseded.outage_forecast if superseded else {}
    for name, threshold, now, then in (
        (THRESHOLD_PASSED, alerts.customers_out, totals, before),
        (
            WATCH_THRESHOLD_PASSED,
            alerts.watch_customers_out,
            totals.get("watch", {}),
            before.get("watch", {}),
        ),
    ):
        if is_latest and threshold and (now.get("customers_out") or 0) >= threshold:
            count_before = then.get("customers_out", 0)
            emit_event(
                name,
                resource | {"galeline.newly": str((count_before or 0) < threshold).lower()},
                payload=payload | {"threshold": threshold, "customers_out_before": count_before},
            )


def _watch_totals(manifest: Manifest) -> dict[str, Any] | None:
    watch = manifest.outage_forecast.get("watch")
    return {"name": manifest.watch_settings["name"], **watch} if watch else None


def error_message(error: BaseException) -> str:
    if isinstance(error, SchemaError):
        rule = getattr(error.check, "error", None) or error.check
        return f"{error.schema.name} breaks the rule: {rule}"
    return printable(str(error) or type(error).__name__)[:_LONGEST_TEXT]


def emit_rejection(files: Sequence[str], error: Exception) -> None:
    """Once for each error, however many flows it passes through."""
    if vars(error).get("is_told"):
        return
    vars(error)["is_told"] = True
    cases = getattr(error, "failure_cases", None)
    rows = (
        cases.to_dict("records") if isinstance(cases, pd.DataFrame) else getattr(error, "rows", [])
    )
    names = [printable(locate(file).name) for file in files[:20]]
    resource = {
        "prefect.resource.id": f"galeline.input.{digest(files)[:12]}",
        "prefect.resource.name": ", ".join(names)[:200] or "no file",
    }
    emit_event(REJECTED, resource, payload={"files": names, "reason": error_message(error)})
    create_rejection_artifact(error_message(error), rows)


@contextmanager
def emit_on_rejection(files: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (DamagedError, IncompleteError):
        raise
    except (InputError, SchemaError) as error:
        emit_rejection(files, error)
        raise
