"""One known storm's expected outages and broken poles in each county."""

import numpy as np
import pandas as pd

from galeline.model.draws.groups import groups_by
from galeline.model.draws.storms import draw_whole_counties
from galeline.model.draws.totals import add_up
from galeline.model.outage.forecasting.county_winds import CountyWinds
from galeline.model.outage.forecasting.models import Models
from galeline.model.repairs.laws import RepairLaw

FIGURES = ("outage_fraction", "hours_out", "poles_per_km")
_DRAWS = 250


def storm_figures(winds: CountyWinds, models: Models) -> pd.DataFrame:
    """Return the means of FIGURES over its drawn storms. The poles are for a km that counts in full."""
    # Only means are kept, so each law's own error is replaced by its mean, which has no noise.
    in_full = {
        name: RepairLaw(law.scale * np.exp(law.sd**2 / 2), law.wind_power, sd=0)
        for name, law in models.repairs.items()
    }
    customers = np.ones(winds.places.lat.size)
    draws = draw_whole_counties(models._replace(repairs=in_full), winds, customers, count=_DRAWS)
    counties = (add_up(draws, county) for county in groups_by(draws.table, "county").values())
    means = [
        (
            own.outage_fraction.mean(),
            own.curve().hours_out.mean(),
            own.poles.mean() / own.overhead_km,
        )
        for own in counties
    ]
    return pd.DataFrame(means, columns=list(FIGURES), dtype=float)
