"""A user's lines, as the model needs them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from galeline.model.network.segments import Segments
from galeline.model.network.topology import Topology


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    lines: pd.DataFrame
    """id, overhead, length_km, customers, feeder, and ``from`` and ``to``: rows of the buses, or -1."""
    shapes: Any
    """As WKB, or None."""
    shape_type: str
    segments: Segments
    buses: pd.DataFrame
    """bus, is_source and customers. It is empty unless lines name their ends."""
    warnings: list[str]

    @cached_property
    def topology(self) -> Topology | None:
        if self.buses.empty:
            return None
        return Topology.of(
            self.lines[["from", "to"]].to_numpy().T, self.buses["is_source"].to_numpy(bool)
        )

    @cached_property
    def feeders(self) -> pd.Series:
        """Each line's own, or else the name of the source that it is joined to; "" if it has neither."""
        given = self.lines["feeder"]
        if not (shape := self.topology):
            return given
        sources = self.buses["bus"][self.buses["is_source"]]
        names = sources.groupby(shape.part_of_bus[sources.index]).first()
        start = self.lines["from"].to_numpy()
        part = pd.Series(np.where(start >= 0, shape.part_of_bus[start], -1), given.index)
        return given.mask(given == "", part.map(names).astype(str).fillna(""))
