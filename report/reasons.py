"""Why a county's forecast is high or low, in a line."""

from typing import Any

import pandas as pd

from galeline.model.units import KM_PER_MILE
from galeline.report.wording import format_count

HIGH_SHARE, MANY_OUT, MANY_POLES = 0.1, 10_000, 100
STRONG_GUST_MPH, WOODED, MANY_CUSTOMERS, FEW_CUSTOMERS_PER_MILE = 50, 0.4, 100_000, 15


def why(county: Any) -> str:
    """From its row of counties.csv. It names only things that the model sees."""
    out, poles, customers, km, gust = (
        0 if pd.isna(each) else each
        for each in (
            *(county.customers_out, county.poles_broken, county.customers),
            *(county.overhead_line_km, county.peak_gust_mph),
        )
    )
    chance = f"a chance of {county.damaging_wind_probability:.0%} of damaging wind"
    wind = f"gusts near {gust:.0f} mph" if gust >= STRONG_GUST_MPH else chance
    is_reported = county.reported_fraction >= 0.8 * county.outage_fraction
    if county.outage_fraction < HIGH_SHARE and out < MANY_OUT and poles < MANY_POLES:
        if is_reported:
            return f"Low, as its reports show: at most {county.reported_fraction:.0%} out."
        return f"Low, with {chance}."
    miles = km / KM_PER_MILE
    reasons = {
        f"reports of {county.reported_fraction:.0%} out": is_reported,
        wind: True,
        f"trees on {county.tree_cover:.0%} of its land": county.tree_cover >= WOODED,
        f"{format_count(customers)} customers": customers >= MANY_CUSTOMERS,
        f"only {customers / max(miles, 1):.0f} customers to a mile of overhead line": 0
        < customers
        < FEW_CUSTOMERS_PER_MILE * miles,
    }
    *others, last = (reason for reason, holds in reasons.items() if holds)
    return f"High because of {', '.join(others)}{' and ' * bool(others)}{last}."
