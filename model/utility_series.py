"""One series for each county, from sources that report at their own moments."""

import numpy as np
import pandas as pd

from galeline.model.outage.evidence.counts import LOWER_BOUND, WHOLE

MINOR_SHARE = 0.1
SAME_TOTAL_WITHIN = 0.05
FIRST_REPORT_STANDS = pd.Timedelta(minutes=30)
_COLUMNS = ["time", "county", "customers_out", "customers", "simulated"]


def held(wide: pd.DataFrame, longest: pd.Timedelta) -> pd.DataFrame:
    """Each column's last value, for as long as it is no older than this. The index is time."""
    times = wide.index.as_unit("ns").asi8[:, np.newaxis]
    last = np.maximum.accumulate(np.where(wide.notna(), times, times.min()), axis=0)
    return wide.ffill().where(times - last <= longest.value)


def county_sums(reports: pd.DataFrame, hold: pd.Timedelta) -> pd.DataFrame:
    """A source of the whole county stands for it. Otherwise each holds its last count for a while.

    There is no sum for a time at which a source that matters has nothing recent.
    """
    is_whole = reports["source"] == WHOLE
    rows = reports[is_whole | ~reports["county"].isin(reports["county"][is_whole])]
    is_shared = rows.groupby("county")["source"].transform("nunique") > 1
    sums = [rows[~is_shared], *([_sums(rows[is_shared], hold)] if is_shared.any() else [])]
    summed = pd.concat([each[_COLUMNS] for each in sums]).sort_values(
        ["time", "county", "simulated"]
    )
    return summed.drop_duplicates(["time", "county"], ignore_index=True)


def _sums(rows: pd.DataFrame, hold: pd.Timedelta) -> pd.DataFrame:
    key = ["county", "source"]
    rows = rows.sort_values("time")
    sources = rows.groupby(key, as_index=False).agg(
        first=("time", "min"), most_out=("customers_out", "max"), most=("customers", "max")
    )
    sources["size"] = sources["most"].mask(
        sources["county"].isin(rows["county"][rows["coverage"] == LOWER_BOUND]), sources["most_out"]
    )
    wanted = rows[["time", "county"]].drop_duplicates().merge(sources)
    is_just_before = (wanted["first"] - wanted["time"]).between(
        pd.Timedelta(0), FIRST_REPORT_STANDS
    )
    wanted["asked"] = wanted["first"].where(is_just_before, wanted["time"])
    found = pd.merge_asof(
        wanted.sort_values("asked"),
        rows.rename(columns={"time": "asked"}),
        on="asked",
        by=key,
        tolerance=hold,
    )
    sums = (
        found.assign(
            missing=found["size"] * found["customers_out"].isna(),
            simulated=found["simulated"].eq(True),
            # A lower bound's customers are its county's.
            whole=found["customers"].where(found["coverage"] == LOWER_BOUND),
        )
        .groupby(["time", "county"], as_index=False)
        .agg(
            dict.fromkeys(["customers_out", "customers", "missing", "size"], "sum")
            | {"simulated": "any", "whole": "max"}
        )
    )
    sums["customers"] = sums["whole"].fillna(sums["customers"])
    return sums[sums["missing"] <= MINOR_SHARE * sums["size"]]
