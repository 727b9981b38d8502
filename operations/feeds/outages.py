"""Feeds of outage counts: ORNL's ODIN, and any address that answers with an outage table.

A feed's answers are kept in the inbox as one table a day, with the last of each hour, since the
forecast takes a report at its nearest hour. So a week of snapshots is a few files.
"""

import io
import re
import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import httpx
import pandas as pd

from galeline.inputs.outages.reports import says_that_nobody_is_out
from galeline.inputs.outages.rows import read_rows
from galeline.inputs.outages.scope import Scope
from galeline.inputs.tables.files import UserFile
from galeline.operations.feeds.fetching import public_name
from galeline.operations.inbox.ledger import OUTAGE_FEEDS
from galeline.schemas.errors import InputError
from galeline.schemas.settings import OutageFeed, OutageSettings
from galeline.storage.files import Location, digest, write_atomic

_OF_NO_SELECTION = re.compile(
    r"(?i)where|limit|offset|select|order_by|.*(key|token|sig|auth|secret|pass).*"
)
_INCIDENT_HEADERS = {"fips": "communitydescriptor", "customers_out": "metersaffected"}


def save_snapshot(
    content: bytes,
    feed: OutageFeed,
    fetched: datetime,
    inbox: Location,
    settings: OutageSettings,
    scope: Scope,
) -> tuple[bool, list[str]]:
    """Returns whether it held anything new, and why rows were left out."""
    name, stem = _names(feed)
    reading = settings.model_copy(
        update=feed.model_dump(include={"state", "timezone"}, exclude_none=True)
    )
    rows, reasons = _read(content, feed.url, reading, replace(scope, fetched=fetched))
    # An empty answer has none of the feed's own headers, so it is kept apart.
    kinds = (".none", "") if says_that_nobody_is_out(rows) else ("", ".none")
    table, folder = _as_table(rows, name), inbox / OUTAGE_FEEDS
    are_new = [
        _merge(own, *(folder / f"{stem}.{day}{kind}.csv" for kind in kinds))
        for day, own in table.groupby(table["time_utc"].str[:10])
    ]
    return any(are_new), reasons


def _names(feed: OutageFeed) -> tuple[str, str]:
    """Of its utility, and of its files. Any part of the address that may select rows tells feeds apart."""
    address = httpx.URL(feed.url)
    where = address.params.get("where")
    more = sorted(
        each for each in address.params.multi_items() if not _OF_NO_SELECTION.fullmatch(each[0])
    )
    more += [("#", address.fragment)] * bool(address.fragment)
    which = digest(public_name(feed.url), feed.state, where, *more)[:6]
    name = feed.name or f"{address.host} {which}"
    stem = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:60] or digest(name)[:6]
    return name, f"{stem}-{which}" if feed.name and (more or where) else stem


def _read(
    content: bytes, url: str, settings: OutageSettings, scope: Scope
) -> tuple[pd.DataFrame, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "answer").write_bytes(content)
        try:
            rows, _ = read_rows([UserFile(file)], settings, scope)
        except InputError as error:
            raise InputError(str(error).replace(str(file), public_name(url))) from None
    if says_that_nobody_is_out(rows):
        return rows, []
    reasons = rows["reason"].dropna()
    if len(reasons) == len(rows):
        raise InputError(f"{public_name(url)}: no row can be used: {reasons.iloc[0]}")
    return rows[rows["reason"].isna()], list(reasons.unique())


def _as_table(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Under headers that read back as the same kind of table."""
    times = pd.to_datetime(rows["time"], utc=True).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    kept = ["county", "utility", "customers_out", "customers", "total_is_borrowed", "simulated"]
    own = rows.reindex(columns=kept)
    table = own.rename(columns={"county": "fips"}).assign(
        time_utc=times, utility=own["utility"].replace("", name)
    )
    if rows["is_incident"].any():
        sums = table.groupby(["time_utc", "fips", "utility"], as_index=False)["customers_out"].sum()
        # The row of totals shows that there was a snapshot, even when nobody is out.
        marks = pd.DataFrame(
            {"time_utc": times.unique(), "fips": "Total", "utility": "", "customers_out": 0}
        )
        return (
            pd.concat([sums, marks])
            .astype({"customers_out": int})
            .rename(columns=_INCIDENT_HEADERS)
        )
    counts = (
        ["customers_out"] if table["total_is_borrowed"].all() else ["customers_out", "customers"]
    )
    labels = ["simulated"] if table["simulated"].any() else []
    return table[["time_utc", "fips", "utility", *counts, *labels]].astype(
        dict.fromkeys(counts, int)
    )


def _saved(file: Location) -> pd.DataFrame:
    if not file.exists():
        return pd.DataFrame({"time_utc": []}, dtype=str)
    return pd.read_csv(io.BytesIO(file.read_bytes()), dtype=str, keep_default_na=False)


def _merge(new: pd.DataFrame, file: Location, other_kind: Location) -> bool:
    old = _saved(file)
    rows = pd.concat([old, new.astype(str).assign(is_new=1)])
    times = pd.to_datetime(rows["time_utc"])
    hours = (times + pd.Timedelta(minutes=30)).dt.floor("h")
    # Incidents make one snapshot together. Other counts each stand alone.
    series = [hours] if "metersaffected" in new else [hours, rows["fips"], rows["utility"]]
    is_new = rows.pop("is_new").notna()
    rank = times + pd.to_timedelta(is_new.astype(int), unit="ms")
    is_last = rank == rank.groupby([each.to_numpy() for each in series]).transform("max")
    # The same counts again within an hour would only make the file be read again.
    counts = rows.drop(columns="time_utc").assign(hour=hours)
    before, after = (counts[each].to_csv(index=False).splitlines() for each in (~is_new, is_last))
    if (
        sorted(before) == sorted(after)
        and not (_saved(other_kind)["time_utc"] > old["time_utc"].max()).any()
    ):
        return False
    content = (
        rows[is_last].sort_values(list(rows.columns[:3])).to_csv(index=False, lineterminator="\n")
    )
    write_atomic(file, content.encode())
    return True
