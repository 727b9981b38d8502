"""Columns and checks that several tables share."""

from typing import Any

import numpy as np
import pandera.pandas as pa


def estimate(*checks: pa.Check, nullable: bool = True, **options: Any) -> pa.Column:
    """A finite number."""
    finite = pa.Check(np.isfinite, error="is finite")
    return pa.Column(float, [finite, *checks], nullable=nullable, **options)


def present_exactly_when(status: str, columns: list[str]) -> pa.Check:
    return pa.Check(
        lambda table: table[columns].notna().eq(table["status"] == status, axis=0).all(axis=1),
        error=f"{', '.join(columns)} are present exactly when the status is {status}",
    )
