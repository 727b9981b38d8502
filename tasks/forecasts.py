"""The step that reads a forecast, and settles which storm it is of."""

from datetime import timedelta

from galeline.inputs.identity import Forecast
from galeline.report.progress import log_progress
from galeline.schemas.errors import unless_bad_input
from galeline.schemas.settings import Settings
from galeline.storage.storm_names import storms_called
from galeline.tasks.steps import retried_task

LONGEST_STORM = timedelta(days=40)


@retried_task("Read the forecast")
def load_forecast(sources: list[str], settings: Settings, store: str | None = None) -> Forecast:
    """A name that the file does not know may be that of a storm in the store."""
    log_progress("Reading the forecast")
    name, as_named = settings.forecast.storm, None
    known = storms_called(store, name) if store and name else {}
    if not known or name in known:
        return Forecast(sources, settings)
    with unless_bad_input():
        if (as_named := Forecast(sources, settings)).subject.storm != name:
            return as_named
    for storm, latest in known.items():
        with unless_bad_input():
            forecast = Forecast(sources, settings.updated({"forecast": {"storm": storm}}))
            if abs(forecast.subject.init - latest.init) <= LONGEST_STORM:
                return forecast
    return as_named or Forecast(sources, settings)
