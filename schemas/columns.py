"""Columns and checks that several tables share."""

from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np
import pandera.pandas as pa
from pandera.config import ValidationDepth, config_context


def checking_everything() -> AbstractContextManager[None]:
    """pandera can be switched off for a whole process, but its checks are all that refuses bad input."""
    context: AbstractContextManager[None] = config_context(
        validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA
    )
    return context


class _AlwaysChecked(pa.DataFrameSchema):
    @classmethod
    def get_backend(cls, *arguments: Any, **options: Any) -> Any:
        """pandera looks it up by the exact class."""
        return pa.DataFrameSchema.get_backend(*arguments, **options)

    def validate(self, *arguments: Any, **options: Any) -> Any:
        with checking_everything():
            return super().validate(*arguments, **options)


strict_table = partial(_AlwaysChecked, coerce=True, strict=True)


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
