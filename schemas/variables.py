"""A store's variable is declared once; its pandera check and its CF attributes follow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pandera.xarray as pa
import xarray as xr
from pandera.errors import SchemaError

from galeline.schemas.columns import checking_everything

TIME_UNITS = "seconds since 1970-01-01 00:00:00"

GRID_MAPPING = "crs"
WGS_84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}

Invariants = Mapping[str, Callable[[Any], Any]]
"""Rules by their statement in words. Each returns whether it holds."""


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    units: str
    long_name: str
    low: float = 0.0
    high: float = math.inf
    dtype: str = "float32"
    standard_name: str | None = None
    nullable: bool = False
    invariants: Invariants = field(default_factory=dict)
    more_attrs: Mapping[str, Any] = field(default_factory=dict)
    compressor: str = "lz4"
    """Blosc's name for it. "zstd" is slower, and packs rounded values far tighter."""

    @property
    def attrs(self) -> dict[str, Any]:
        attrs = {"units": self.units, "long_name": self.long_name, **self.more_attrs}
        return attrs | {"standard_name": self.standard_name} if self.standard_name else attrs

    @property
    def checks(self) -> list[pa.Check]:
        invariants = dict(self.invariants)
        if self.dtype.startswith(("float", "int")):
            invariants[f"is finite and within {self.low:g}..{self.high:g}"] = self._in_range
        return as_checks(invariants)

    def cells_out_of_range(self, array: xr.DataArray, most: int = 20) -> pd.DataFrame:
        """Where the range check fails. pandera reports only that it does."""
        values = array.to_numpy()
        if values.dtype.kind not in "fiu" or values.ndim == 0:
            return pd.DataFrame()
        good = np.isfinite(values) & (values >= self.low) & (values <= self.high)
        good |= self.nullable & np.isnan(values)
        cells = np.unravel_index(np.flatnonzero(~good)[:most], values.shape)
        places = {dim: array[dim].to_numpy()[at] for dim, at in zip(array.dims, cells, strict=True)}
        return pd.DataFrame(places | {array.name: values[cells]})

    def _in_range(self, array: xr.DataArray) -> bool:
        values = array.to_numpy()
        if self.nullable:
            values = values[~np.isnan(values)]
        if values.size == 0:
            return True
        # NaN spreads to both extremes, so two passes find it without building a mask.
        low, high = values.min(), values.max()
        return bool(self.low <= low and high <= self.high and np.isfinite([low, high]).all())


def as_checks(invariants: Invariants) -> list[pa.Check]:
    def as_check(statement: str, holds: Callable[[Any], Any]) -> pa.Check:
        return pa.Check(lambda data: bool(holds(data)), name=statement, error=statement)

    return [as_check(statement, holds) for statement, holds in invariants.items()]


def _ascends(axis: xr.DataArray) -> bool:
    values = axis.to_numpy()
    return bool((values[1:] > values[:-1]).all())


def _has_equal_steps(axis: xr.DataArray) -> bool:
    return np.unique(np.diff(axis.to_numpy())).size == 1


def _axis(name: str, units: str, long_name: str, **details: Any) -> Variable:
    invariants = {"ascends": _ascends, **details.pop("invariants", {})}
    return Variable((name,), units, long_name, invariants=invariants, **details)


def _degrees(name: str, units: str, axis: str, limit: float) -> Variable:
    return _axis(
        name,
        units,
        axis,
        low=-limit,
        high=limit,
        dtype="float64",
        standard_name=axis,
        more_attrs={"axis": "Y" if name == "lat" else "X"},
    )


COORDINATES = {
    "member": _axis("member", "1", "ensemble member", dtype="int32", standard_name="realization"),
    "time": _axis(
        "time",
        TIME_UNITS,
        "time (UTC)",
        dtype="datetime64[s]",
        standard_name="time",
        invariants={"has equal steps, with no gap": _has_equal_steps},
    ),
    "outage_time": _axis(
        "outage_time",
        TIME_UNITS,
        "hour of the outage curve (UTC)",
        dtype="datetime64[s]",
        invariants={"has equal steps, with no gap": _has_equal_steps},
    ),
    "lat": _degrees("lat", "degrees_north", "latitude", 90),
    "lon": _degrees("lon", "degrees_east", "longitude", 180),
    "failures": _axis("failures", "1", "failures in 1 km2; the last holds the tail", dtype="int32"),
    "threshold": _axis("threshold", "knot", "sustained wind threshold", dtype="int32"),
    "quantile": _axis("quantile", "1", "quantile", high=1, dtype="float64"),
    "outage_level": _axis("outage_level", "1", "share of customers out", high=1, dtype="float64"),
    "county": _axis(
        "county", "1", "five-character FIPS code, or the id of a given area", dtype="str"
    ),
    "utility": _axis("utility", "1", "EIA's number for a utility", dtype="str"),
    "storm": _axis("storm", "1", "ATCF id, or the catalogue's own", dtype="str"),
    "return_period": _axis("return_period", "1", "return period in years", dtype="int32"),
    "district": _axis("district", "1", "a district of the watched utility", dtype="str"),
    "draw": _axis("draw", "1", "a drawn storm; all are equally likely", dtype="int32"),
    "part": _axis("part", "1", "a county, or the part of one that a source reports", dtype="int32"),
    "row": _axis("row", "1", "one utility's customers in one part and district", dtype="int32"),
    "report_hour": _axis("report_hour", "h", "time since a part's first report", dtype="int32"),
}
CRS = Variable((), "1", "coordinate reference system", dtype="int32", more_attrs=WGS_84)


@dataclass(frozen=True)
class Contract:
    """The variables of a dataset, and the rules between them."""

    title: str
    variables: Mapping[str, Variable]
    invariants: Invariants = field(default_factory=dict)

    @property
    def coordinates(self) -> dict[str, Variable]:
        return {dim: COORDINATES[dim] for each in self.variables.values() for dim in each.dims}

    @cached_property
    def _value_schemas(self) -> list[pa.DatasetSchema]:
        """A few variables each, since pandera's time grows with the square of their number."""
        # The range check refuses NaN; pandera's own test would be one more pass.
        checked: list[tuple[str, Any]] = [
            (name, pa.DataVar(dims=variable.dims, checks=variable.checks, nullable=True))
            for name, variable in self.variables.items()
        ]
        groups = (dict(checked[start : start + 6]) for start in range(0, len(checked), 6))
        return [pa.DatasetSchema(name=self.title, data_vars=each, strict=True) for each in groups]

    @cached_property
    def _axis_schema(self) -> pa.DatasetSchema:
        axes = {name: pa.Coordinate(checks=each.checks) for name, each in self.coordinates.items()}
        return pa.DatasetSchema(name=self.title, coords=axes)

    @cached_property
    def _rule_schema(self) -> pa.DatasetSchema:
        return pa.DatasetSchema(name=self.title, checks=as_checks(self.invariants))

    def dataset(
        self, arrays: Mapping[str, Any], coords: Mapping[str, Any], *, checks_axes: bool = True
    ) -> xr.Dataset:
        """Label plain arrays, and validate them.

        Checking the axes takes longer than checking millions of values, so of a store's many
        blocks only one need do it.
        """
        variables = {
            name: (variable.dims, arrays[name], variable.attrs)
            for name, variable in self.variables.items()
        }
        dataset = xr.Dataset(variables, {dim: coords[dim] for dim in self.coordinates})
        return self.validate(dataset, checks_axes=checks_axes)

    def check_axes(self, coords: Mapping[Any, Any]) -> None:
        axes = xr.Dataset(coords={dim: coords[dim] for dim in self.coordinates if dim in coords})
        with checking_everything():
            self._axis_schema.validate(axes, inplace=True)

    def validate(self, dataset: xr.Dataset, *, checks_axes: bool = True) -> xr.Dataset:
        if checks_axes:
            self.check_axes(dataset.coords)
        try:
            with checking_everything():
                self._check_values(dataset)
        except SchemaError as error:
            if (name := error.schema.name) in self.variables and name in dataset:
                error.failure_cases = self.variables[name].cells_out_of_range(dataset[name])
            raise
        return dataset

    def _check_values(self, dataset: xr.Dataset) -> None:
        values = dataset.drop_vars(list(dataset.coords))
        for schema in self._value_schemas:
            own = [n for n in values if n in schema.data_vars or n not in self.variables]
            schema.validate(values[own], inplace=True)
        if self.invariants:
            self._rule_schema.validate(values, inplace=True)
