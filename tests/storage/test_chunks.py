"""Our chunks against zarr's own reading and writing."""

import tempfile

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from galeline.schemas.variables import Variable
from galeline.storage.arrays import stores
from galeline.storage.arrays.chunks import ChunkedArray

DIMS = ("member", "lat", "lon")
SIZES = st.tuples(*[st.integers(1, 7)] * 3)


def laid_out(folder, shape, chunks, dtype="float32"):
    coords = {dim: np.arange(size) for dim, size in zip(DIMS, shape, strict=True)}
    variables = {"x": Variable(DIMS, "1", "x", dtype=dtype)}
    stores.create_arrays(folder, variables, coords, dict(zip(DIMS, chunks, strict=True)))
    return ChunkedArray.open(folder, "x"), zarr.open_array(f"{folder}/x")


@given(SIZES, SIZES, st.sampled_from(["float32", "float64", "int32", "bool"]))
def test_each_reads_what_the_other_wrote(shape, chunks, dtype):
    values = np.random.default_rng(0).integers(0, 3, shape).astype(dtype)
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = laid_out(folder, shape, chunks, dtype)
        ours.write(values, {})
        assert np.array_equal(theirs[:], values)
        theirs.with_config({"write_empty_chunks": True})[:] = values[::-1]
        assert np.array_equal(
            ours.read({"lat": slice(chunks[1] * (chunks[1] < shape[1]), None)}),
            values[::-1, chunks[1] * (chunks[1] < shape[1]) :],
        )


def test_part_of_a_chunk_is_never_written(tmp_path):
    ours, _ = laid_out(tmp_path, (4, 2, 2), (2, 2, 2))
    with pytest.raises(ValueError, match="whole chunks"):
        ours.write(np.ones((1, 2, 2)), {"member": slice(1, 2)})
