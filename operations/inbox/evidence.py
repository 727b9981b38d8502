"""Outage files into the store's log, and from the log to each storm for which it has news."""

from collections.abc import Callable

import pandas as pd

from galeline.inputs.outages import reports as reading
from galeline.inputs.outages.rows import read_rows
from galeline.inputs.outages.scope import Scope
from galeline.inputs.places.areas import given_areas, or_shipped
from galeline.inputs.tables.files import UserFile
from galeline.model.outage.evidence.news import News
from galeline.operations.inbox.ledger import Reach, Reported
from galeline.schemas.manifest import LOG, InputFile, Manifest
from galeline.schemas.settings import Settings
from galeline.storage import outage_log
from galeline.storage.arrays import stores
from galeline.storage.files import Location, content_digest, digest
from galeline.storage.parquet import read_areas
from galeline.storage.storm_winds import load_storm_winds, other_storms


class LoggedNews:
    """What the log has for a run. ``file`` has a digest of the news, and not of the rows that brought it."""

    # Without a __dict__, Prefect does not try to record the tables as a flow's parameter.
    __slots__ = ("file", "reports", "run")

    def __init__(self, run: Manifest, file: InputFile, reports: reading.OutageReports) -> None:
        self.run, self.file, self.reports = run, file, reports


def log_file(location: Location, store: str, settings: Settings) -> pd.DataFrame:
    """Returns the times and counties of its rows that can be used."""
    scope = Scope.of(settings, given_areas(settings.counties))
    return _log(location, str(location), store, settings, scope)


def log_for_a_storm(location: Location, run: Manifest, store: str, settings: Settings) -> None:
    """Of a file that is long, or whose dates read two ways, the rows that the storm picks out."""
    origin = f"{location} {run.storm}"
    # Which rows of a long one matter depends on the forecast.
    forecast = UserFile(location).is_long and run.store_keys["counties"]
    key = digest(content_digest(location), forecast, settings.for_manifest())
    if not outage_log.holds(store, origin, key):
        counties = stores.load_store(run.paths.county_forecast, holding="customers")
        scope = Scope.of_run(counties, settings, read_areas(run.paths.areas))
        _log(location, origin, store, settings, scope, key)


def _log(
    location: Location, origin: str, store: str, settings: Settings, scope: Scope, key: str = ""
) -> pd.DataFrame:
    rows, notes = read_rows([UserFile(location)], settings.outages, scope)
    screened = reading.screened(rows)
    if not reading.says_that_nobody_is_out(screened):
        reading.check_some_are_kept(screened)
        screened = screened[screened["reason"].isna()]
    version = digest(location.name, content_digest(location))[:16]
    outage_log.write(store, origin, rows.assign(version=version), notes, key)
    return screened[["time", "county"]]


def covers(run: Manifest, reach: Reach) -> bool:
    """Whether the storm's wind comes to any of a file's counties, at about its times."""
    winds = load_storm_winds(run.paths.county_forecast)
    first, last = winds.span
    is_hit = ~winds.passages["is_calm"].reindex(list(reach.counties), fill_value=True)
    return bool(reach.first <= last and reach.last >= first and is_hit.any())


def news_for(
    run: Manifest, store: str, settings: Settings, show: Callable[[Reported], None]
) -> LoggedNews | None:
    """None if the run already says what the log would have it say. ``show`` gets the counts at once."""
    winds, scope = load_storm_winds(run.paths.county_forecast), Scope(read_areas(run.paths.areas))
    rows, notes = outage_log.read(store, *winds.span)
    winds = winds.among(or_shipped(scope.areas), rows["county"].dropna())
    # One row from elsewhere is enough to show that a list was there, and was not empty.
    is_far = rows["county"].notna() & ~rows["county"].isin(winds.passages.index)
    rows, news = (
        rows[~(is_far & rows.assign(far=is_far).duplicated(["publisher", "time", "far"]))],
        None,
    )
    if len(rows) and (rows := reading.screened(rows))["reason"].isna().any():
        reports = reading.sourced(rows, settings.outages, scope)
        reports = reports[reports["county"].isin(winds.passages.index)]
        others = [load_storm_winds(each.paths.county_forecast) for each in other_storms(store, run)]
        news = winds.news(reports, others)
    file = InputFile(role="outages", name=LOG, sha256=_key(news, reports) if news else digest(None))
    if run.files("outages") == [file] and _has_the_settings(run, settings):
        return None
    if not news:  # A run that has had some must lose it: it was withdrawn, or was another storm's.
        return LoggedNews(run, file, reading.no_reports()) if run.is_from_the_log else None
    end = winds.time_of(news.hour + 0.5)
    rows, reports = rows[~(rows["time"] >= end)], reports[reports["time"] < end]
    if not reports["simulated"].any():
        out, time = news.latest, reports["time"].max()
        show(Reported(run_id=run.run_id, customers_out=out.sum(), counties=len(out), time=time))
    return LoggedNews(run, file, reading.reports_of(rows, reports, notes, settings.outages, scope))


def _key(news: News, reports: pd.DataFrame) -> str:
    changes = int(pd.util.hash_pandas_object(news.counts, index=False).sum())
    return digest(news.hour, changes, bool(reports["simulated"].any()))


def _has_the_settings(run: Manifest, settings: Settings) -> bool:
    is_the_watch = not settings.watch or run.watch_settings == settings.watch.model_dump(
        mode="json"
    )
    return is_the_watch and run.settings["outages"] == settings.outages.model_dump(mode="json")
