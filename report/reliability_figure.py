"""Whether the members' chances come true."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from galeline.model.units import Floats
from galeline.report.drawing import ACCENT, BLUES, INK, MUTED, as_png, new_figure


def members_reliability(tenths: Floats, chances: dict[int, pd.DataFrame]) -> bytes:
    """``chances`` has, for each wind, what was ``forecast`` and how often it ``came``."""
    title = "Simulated members beside best tracks, on seasons left out"
    figure, (winds, ranks) = new_figure(title, 1, 2, (10, 4.6))
    winds.plot([0, 1], [0, 1], color=MUTED, lw=0.8)
    for (wind_ms, rows), colour in zip(chances.items(), (BLUES[2], ACCENT), strict=True):
        winds.plot(rows["forecast"], rows["came"], "o-", color=colour, label=f"{wind_ms} m/s")
    winds.set(xlabel="Chance forecast", ylabel="How often it came", xlim=(0, 1), ylim=(0, 1))
    winds.set_title("A county's wind", fontsize=11, color=INK)
    winds.legend(frameon=False)
    ranks.bar(np.arange(1, 11), tenths, color=BLUES[1])
    ranks.axhline(0.1, color=MUTED, lw=0.8)
    ranks.set(
        xlabel="Tenth of the members, from fewest out to most",
        ylabel="How often the outcome fell there",
    )
    ranks.set_xticks(np.arange(1, 11))
    ranks.set_title("The storm's outages", fontsize=11, color=INK)
    for axis in (winds.xaxis, winds.yaxis, ranks.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return as_png(figure)
