"""The steps that set past storms' outages beside their winds."""

from dataclasses import dataclass, replace

import pandas as pd

from galeline.inputs.forecasts.archives import best_track_files, read_tracks
from galeline.inputs.forecasts.tracks import TrackForecast
from galeline.inputs.outage_models import read_storm_list
from galeline.inputs.outages.names import state_code
from galeline.inputs.past_storms.records import RecordTable, read_record
from galeline.inputs.past_storms.winds import counties_near, past_winds
from galeline.model.outage.calibration import is_reached, is_scored
from galeline.model.outage.exposure import LIGHT_WIND_MS
from galeline.model.outage.held_out import BEST_TRACK
from galeline.model.outage.labels import AFTER_THE_WIND, Record, label_counties, with_state_ceilings
from galeline.schemas.calibration import PAST_OUTAGES, OutageRecord, PastStorm
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import Settings
from galeline.tasks.steps import retried_task

FEWEST_COUNTIES = 10


@dataclass(frozen=True, eq=False)
class ListedStorm:
    listing: PastStorm
    track: TrackForecast

    @property
    def names(self) -> set[str]:
        """What a table may call it, in capitals."""
        return {name.upper() for name in (self.track.storm, self.track.storm_name) if name}


@dataclass(frozen=True, eq=False)
class Archive:
    storms: list[ListedStorm]
    records: list[RecordTable]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class LabelledStorm(ListedStorm):
    rows: pd.DataFrame
    """Of PAST_OUTAGES."""
    first_windy: pd.Series
    warnings: list[str]


@retried_task("Read the storms and their outages")
def read_archive(
    storms: str | None, data: str | None, best_tracks: str | None, settings: Settings
) -> Archive:
    listing = read_storm_list(storms, data, best_tracks, settings.outages)
    records = [read_record(record) for record in listing.records]
    found = [_listed(storm) for storm in listing.storms]
    warnings = [warning for record in records for warning in record.warnings]
    named = {name for record in records for name in record.rows["storm"].unique() if name}
    unlisted = sorted(named - {name for storm in found for name in storm.names})
    if listing.best_tracks:
        found += _from_best_tracks(unlisted, listing.best_tracks)
    elif unlisted:
        warnings.append(
            f"The list gives no best track for {join_names(unlisted)}, so their rows are left out."
        )

    ids = pd.Index([storm.track.storm for storm in found])
    if ids.has_duplicates:
        raise InputError(f"the list has {join_names(ids[ids.duplicated()])} twice; keep one entry")
    for name in named:
        if len(alike := [storm.track.storm for storm in found if name in storm.names]) > 1:
            raise InputError(
                f"{name.title()} could be {' or '.join(alike)}; name storms by their ids"
            )
    return Archive(found, records, warnings)


def _listed(listing: PastStorm) -> ListedStorm:
    return ListedStorm(listing, read_tracks(listing.best_track, "best_track", listing.storm))


def _from_best_tracks(names: list[str], archive: str) -> list[ListedStorm]:
    files, chosen = best_track_files(archive), {}
    for name in names:
        ids = [id_ for id_, (_, own) in files.items() if name in (id_.upper(), (own or "").upper())]
        if len(ids) != 1:
            problem = (
                f"several storms called {name} ({join_names(ids)})"
                if ids
                else f"no best track of {name}"
            )
            raise InputError(
                f"{archive}: has {problem}; name storms by ids that it has, such as AL142018"
            )
        chosen[ids[0]] = files[ids[0]][0]
    return [_listed(PastStorm(best_track=file, storm=id_)) for id_, file in chosen.items()]


@retried_task("Set a storm's outages beside its winds", "Label the counties of {storm.track.storm}")
def label_storm(
    storm: ListedStorm, records: list[RecordTable], settings: Settings
) -> LabelledStorm:
    own = [_own_outages(storm)] if storm.listing.outages else []
    selected = [_rows_of(storm, record) for record in [*own, *records]]
    ceilings = [record.state_months for record in records if record.state_months is not None]
    recorded = {county for record in selected for county in record.rows["county"].unique()}
    bounds_others = bool(ceilings) or any(record.whole_in for record in selected)
    counties = counties_near(storm.track, recorded, settings, adds_threatened=bounds_others)
    if counties.empty:
        raise _no_outages(storm)

    winds = past_winds(storm.track, BEST_TRACK, counties, settings)
    facts = winds.counties.dropna(subset="customers")
    reached = facts.index[facts["peak_wind_ms"] >= LIGHT_WIND_MS]
    # A row that names no storm is this one's only where its wind blew.
    selected = [
        replace(
            each, rows=each.rows[(each.rows["storm"] != "") | each.rows["county"].isin(reached)]
        )
        for each in selected
    ]
    labels = label_counties([each for each in selected if len(each.rows) or each.whole_in], facts)
    if ceilings:
        labels = with_state_ceilings(labels, facts, pd.concat(ceilings).groupby(level=[0, 1]).min())
    if not labels.index.isin(reached).any():
        raise _no_outages(storm)
    exposure = {name: values.ravel() for name, values in vars(winds.case.exposure).items()}
    rows = labels.join(
        pd.DataFrame(exposure, winds.case.counties).assign(
            holland_rate_per_km=winds.case.holland_rate_per_km
        )
    )
    rows = rows.rename_axis("county").assign(
        storm=storm.track.storm,
        name=storm.track.storm_name or "",
        state=facts["state"],
        county_customers=facts["customers"],
    )
    rows = PAST_OUTAGES.validate(rows.reset_index().reindex(columns=list(PAST_OUTAGES.columns)))
    warnings = [warning for record in own for warning in record.warnings]
    return LabelledStorm(storm.listing, storm.track, rows, facts["first_windy"], warnings)


def _no_outages(storm: ListedStorm) -> InputError:
    return InputError(
        f"{storm.listing.best_track}: brings no wind to any county that has a record of "
        f"{storm.track.storm}; check that they are of one storm, or take it off the list"
    )


def _own_outages(storm: ListedStorm) -> RecordTable:
    """The file that the storm's own entry names."""
    listing = storm.listing
    record = read_record(
        OutageRecord(
            file=str(listing.outages),
            storm=storm.track.storm,
            zero_is_no_record=listing.zero_is_no_record,
            reports=listing.reports,
        )
    )
    rows = record.rows[record.rows["storm"].isin(storm.names)]
    if (count := rows["county"].nunique()) < FEWEST_COUNTIES or rows["share"].nunique() in (1, 2):
        raise InputError(
            f"{listing.outages}: has {count} counties with a record; a storm needs "
            f"{FEWEST_COUNTIES} that differ"
        )
    return record


def _rows_of(storm: ListedStorm, record: RecordTable) -> Record:
    rows, times = record.rows, storm.track.fixes["time"]
    is_during = (rows["end"] >= times.min()) & (rows["start"] <= times.max() + AFTER_THE_WIND)
    states = [
        state_code(state) or state
        for name, states in record.source.whole_in.items()
        for state in states
        if name.upper() in storm.names
    ]
    own = rows[rows["storm"].isin(storm.names) | ((rows["storm"] == "") & is_during)]
    return Record(own, states, record.source.least_listed, record.is_a_series)


def table_of(storms: list[LabelledStorm], fewest: int) -> pd.DataFrame:
    """Every storm's rows, if enough storms have recorded peaks."""
    table = pd.concat([storm.rows for storm in storms], ignore_index=True)
    has_wind = is_reached(table)[is_scored(table)].groupby(table["storm"])
    if (usable := (has_wind.any() & (has_wind.size() >= FEWEST_COUNTIES)).sum()) < fewest:
        raise InputError(
            f"{usable} storms have recorded peaks in {FEWEST_COUNTIES} counties or more; this takes "
            f"at least {fewest}, and bounds cannot replace them"
        )
    return table
