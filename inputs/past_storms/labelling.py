"""A past storm's outages, set beside its winds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from galeline.inputs.past_storms.archive import ListedStorm
from galeline.inputs.past_storms.records import RecordTable, read_record
from galeline.inputs.past_storms.winds import counties_near, past_winds
from galeline.inputs.place_names import state_code, state_prefix
from galeline.model.outage.assumptions import ASSUMED
from galeline.model.outage.fitting.labels import (
    AFTER_THE_WIND,
    LOWER_BOUND,
    UPPER_BOUND,
    Record,
    label_counties,
    restoration_hours,
    with_state_ceilings,
)
from galeline.model.outage.fitting.peaks import is_reached, is_scored
from galeline.model.outage.forecasting.county_winds import rise_hours_of
from galeline.model.outage.forecasting.exposure import Exposure
from galeline.model.outage.scoring.held_out import BEST_TRACK, ForecastCase
from galeline.model.units import HOUR
from galeline.schemas.calibration import PAST_OUTAGES, OutageRecord
from galeline.schemas.errors import InputError
from galeline.schemas.settings import Settings
from galeline.storage.files import locate

FEWEST_COUNTIES = 10


@dataclass(frozen=True, eq=False)
class LabelledStorm(ListedStorm):
    rows: pd.DataFrame
    """Of PAST_OUTAGES."""
    warnings: list[str]
    series: list[pd.DataFrame]
    """Its series of reports, with hours from the start of its track."""


def label_storm(
    storm: ListedStorm, records: list[RecordTable], settings: Settings
) -> LabelledStorm:
    own = [_own_outages(storm)] if storm.listing.outages else []
    series = [_reports_of(storm, record) for record in [*own, *records] if record.is_a_series]
    selected = [
        _rows_of(storm, record) for record in [*own, *records] if not record.source.only_replayed
    ]
    ceilings = [record.state_months for record in records if record.state_months is not None]
    recorded = {county for record in selected for county in record.rows["county"].unique()}
    bounds_others = bool(ceilings) or any(record.whole_in for record in selected)
    counties = counties_near(storm.track, recorded, settings, adds_threatened=bounds_others)
    if counties.empty:
        raise _no_outages(storm)

    winds = past_winds(storm.track, BEST_TRACK, counties, settings)
    facts = winds.counties.dropna(subset="customers")
    reached = facts.index[facts["peak_wind_ms"] >= ASSUMED.exposure.light_wind_ms]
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
        restoration_h=restoration_hours(
            selected, pd.Series(rise_hours_of(exposure["windy_hours"]), winds.case.counties)
        ),
    )
    rows = PAST_OUTAGES.validate(rows.reset_index().reindex(columns=list(PAST_OUTAGES.columns)))
    warnings = [warning for record in own for warning in record.warnings]
    return LabelledStorm(
        storm.listing,
        storm.track,
        rows,
        warnings,
        [each for each in series if len(each)],
    )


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
    for label in (LOWER_BOUND, UPPER_BOUND):
        for name, places in getattr(record.source, f"{label}_in").items():
            codes = tuple(
                state_prefix(each) or each for each in places if name.upper() in storm.names
            )
            own = own.assign(kind=own["kind"].mask(own["county"].str.startswith(codes), label))
    return Record(
        own, states, record.source.least_listed, record.is_a_series, record.source.least_wind_ms
    )


def _reports_of(storm: ListedStorm, record: RecordTable) -> pd.DataFrame:
    rows = _rows_of(storm, record).rows
    hour = (rows["start"] - pd.Timestamp(storm.track.init).ceil("h")) / HOUR
    series = rows[["county", "customers"]].assign(
        hour=hour, customers_out=rows["share"] * rows["customers"]
    )
    series.attrs["name"] = locate(record.source.file).name.partition(".")[0]
    return series


def usable_storms(storms: list[LabelledStorm]) -> int:
    """Those with enough recorded peaks to fit a model to."""
    scored = (storm.rows[is_scored(storm.rows)] for storm in storms)
    return sum(len(rows) >= FEWEST_COUNTIES and is_reached(rows).any() for rows in scored)


def table_of(storms: list[LabelledStorm], fewest: int) -> pd.DataFrame:
    """Every storm's rows, if enough storms have recorded peaks."""
    if (usable := usable_storms(storms)) < fewest:
        raise InputError(
            f"{usable} storms have recorded peaks in {FEWEST_COUNTIES} counties or more; this takes "
            f"at least {fewest}, and bounds cannot replace them"
        )
    return pd.concat([storm.rows for storm in storms], ignore_index=True)


def best_track_case(storm: LabelledStorm) -> ForecastCase:
    rows, exposure = storm.rows, Exposure.of_table(storm.rows)
    one_member = replace(exposure, peak_wind_ms=exposure.peak_wind_ms[np.newaxis])
    holland_rate = rows["holland_rate_per_km"].to_numpy()
    return ForecastCase(
        storm.track.storm, BEST_TRACK, pd.Index(rows["county"]), one_member, holland_rate
    )
