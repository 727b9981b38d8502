"""Columns and checks that several tables share."""

from functools import partial
from typing import Any

import numpy as np
import pandera.pandas as pa

strict_table = partial(pa.DataFrameSchema, coerce=True, strict=True)


def estimate(*checks: pa.Check, nullable: bool = True, **options: Any) -> pa.Column:
    """A finite number."""
    finite = pa.Check(np.isfinite, error="is finite")
    return pa.Column(float, [finite, *checks], nullable=nullable, **options)


def present_exactly_when(status: str, columns: list[str]) -> pa.Check:
    return pa.Check(
        lambda table: table[columns].notna().eq(table["status"] == status, axis=0).all(axis=1),
        error=f"{', '.join(columns)} are present exactly when the status is {status}",
    )


def amount(*, nullable: bool = False) -> pa.Column:
    return estimate(pa.Check.ge(0), nullable=nullable)


def within(low: float, high: float, *, nullable: bool = False) -> pa.Column:
    rule = f"must lie in {low:g}..{high:g}"
    return pa.Column(float, pa.Check.in_range(low, high, error=rule), nullable=nullable)
