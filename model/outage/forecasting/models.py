"""The three fitted models from which a storm is drawn."""

from typing import NamedTuple

from galeline.model.outage.forecasting.peak_model import PeakOutageModel
from galeline.model.outage.forecasting.restoration import RestorationModel
from galeline.model.repairs.laws import NO_REPAIRS, RepairLaws


class Models(NamedTuple):
    peaks: PeakOutageModel
    restoration: RestorationModel
    repairs: RepairLaws = NO_REPAIRS
