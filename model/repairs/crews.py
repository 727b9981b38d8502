"""When crews must be in place, and how much faster more of them would mend the lines.

Repairs are taken to go (workers / the usual force)^exponent times as fast. That is an assumption:
utilities bring more workers to worse storms, so their records cannot show what one more would do.
"""

from typing import Any

import numpy as np

from galeline.model.draws.quantiles import QUANTILES
from galeline.model.units import Floats

MOST_CHANGE_OF_PACE = 4.0


def crews_due(chance_of_damaging_wind: Floats, arrival_quantiles: Any) -> Any:
    """Return the hour before which damaging wind comes one time in ten, in the likelier counties."""
    chance, early = chance_of_damaging_wind, arrival_quantiles[QUANTILES.index(0.1)]
    likely = early[(chance > 0) & (chance >= chance.max(initial=0) / 2)]
    first = likely.min() if likely.size else np.datetime64("NaT")
    return np.asarray(first).astype("datetime64[h]").astype("datetime64[s]")


def pace_with(workers: float, usual: float, exponent: float) -> float:
    pace = (workers / max(usual, 1)) ** exponent
    return float(np.clip(pace, 1 / MOST_CHANGE_OF_PACE, MOST_CHANGE_OF_PACE))
