"""The zeros that a list of outages leaves unsaid."""

import pandas as pd

from galeline.inputs.outages.names import TOTAL_ROW
from galeline.model.utility_series import held
from galeline.schemas.settings import OutageSettings

_SERIES = ["utility", "county"]


def with_zeros(rows: pd.DataFrame, settings: OutageSettings) -> pd.DataFrame:
    """The rows that are kept, with incidents added up, and a count for each series at each snapshot.

    A county that drops out of its utility's list is restored, and so is everyone if the whole list is
    empty. A utility that alone lists nothing may only be silent, so its last counts hold first.
    """
    timed = rows[rows["time"].notna()]
    return pd.concat([_of_a_publisher(own, settings) for _, own in timed.groupby("publisher")])


def _of_a_publisher(rows: pd.DataFrame, settings: OutageSettings) -> pd.DataFrame:
    kept = rows[rows["reason"].isna()]
    is_empty = (rows["is_incident"] & (rows["reason"] == TOTAL_ROW)).groupby(rows["time"]).all()
    is_listed = kept["is_incident"] | (settings.missing_rows == "zero")
    if kept.empty or not (is_empty.any() or is_listed.any()):
        return kept
    wide = (
        kept.groupby(["time", *_SERIES])["customers_out"]
        .sum()
        .unstack(_SERIES)
        .reindex(is_empty.index)
    )
    facts = kept.drop(columns=["time", "customers_out"]).assign(is_listed=is_listed)
    facts = facts.sort_values("customers").groupby(_SERIES).last().reindex(wide.columns)

    is_whole = facts["is_listed"].to_numpy() | is_empty.to_numpy()[:, None]
    is_speaking = wide.notna().T.groupby(level="utility").transform("any").T.to_numpy()
    is_zero = wide.isna() & is_whole & (is_speaking | is_empty.to_numpy()[:, None])
    counts = held(wide.mask(is_zero, 0), pd.Timedelta(minutes=settings.hold_minutes)).fillna(0)
    counts = counts.where(is_whole | wide.notna())
    unread = rows[rows["reason"].notna()]
    long = counts.melt(ignore_index=False, value_name="customers_out").dropna().reset_index()
    key = ["time", *_SERIES]
    given = kept[~kept["is_incident"]]
    # A row that was set aside is no zero, and one that was given keeps its own total.
    is_new = ~_among(long, given, key) & (_among(long, kept, key) | ~_among(long, unread, key))
    return pd.concat([given, long[is_new].join(facts.drop(columns="is_listed"), on=_SERIES)])


def _among(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> pd.Series:
    found = rows[key].merge(others[key].drop_duplicates().assign(is_in=True), how="left")
    return found["is_in"].notna().set_axis(rows.index)
