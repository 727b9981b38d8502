"""All that an outlook gives counties.zarr: by county, by utility, and for the watched territory."""

from typing import Any

import numpy as np
import pandas as pd

from galeline.model.outage.forecasting.outlook import Outlook
from galeline.model.outage.forecasting.outlook_arrays import outlook_arrays
from galeline.model.outage.forecasting.territory import Territory
from galeline.model.outage.forecasting.utilities import Holdings
from galeline.model.outage.forecasting.watch_arrays import watch_arrays


def forecast_arrays(
    outlook: Outlook,
    counties: dict[str, Any],
    utilities: pd.DataFrame,
    territory: Territory | None,
) -> dict[str, Any]:
    """``counties`` are the store's other variables. Areas of one's own have no state, and no utilities."""
    start, codes = counties["time"][0], pd.Index(counties["county"].tolist(), dtype=str)
    estimates = utilities if np.all(counties["state"] != "") else utilities.head(0)
    holdings = Holdings.of(outlook, codes, estimates, territory)
    arrays = outlook_arrays(outlook, start)
    arrays |= holdings.utility_arrays(utilities.groupby("utility")["name"].first())
    return arrays | (watch_arrays(holdings, arrays["outage_time"], start) if territory else {})
