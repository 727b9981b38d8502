"""1,000 members x 121 hours x 30 x 62 cells, from a NetCDF file of 900 MB."""

import json
import os
import shutil
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from support import gridded_winds, plain_intensity, plain_poisson


def write_simulated_ensemble(path):
    """Returns each member's rate and the mean wind, in float64 from the unrounded winds."""
    frame = gridded_winds(members=1, times=121, rows=30, columns=62).drop_vars(
        ["wind_speed", "member"]
    )
    frame.to_netcdf(path)
    random = np.random.default_rng(0)
    hour, row, column = np.ogrid[:121, :30, :62]
    rates, total = [], 0.0
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("member", 1000)
        stored = file.createVariable("wind_speed", "f4", ("member", "time", "lat", "lon"))
        stored.units = "m/s"
        for member in range(1000):
            peak, across, late = random.normal([52, 31, 30], [7, 8, 5])
            x = 3 / (np.hypot(row - (hour - late) * 1.5, column - across) + 0.01)
            wind = stored[member] = (peak * np.sqrt(x * np.exp(1 - x))).astype("f4")
            rates.append(plain_intensity(wind.astype(float)).sum(axis=0))
            total = total + wind.astype(float)
    return np.array(rates), total / 1000


# Measured by a small parent, since a child's peak starts from that of the process it forked from.
MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix", reason="peak memory is read with getrusage")
def test_agrees_with_float64_to_a_thousandth_in_under_1500_mb(prefect_api, tmp_path):
    rates, mean_wind = write_simulated_ensemble(tmp_path / "winds.nc")
    command = [sys.executable, "-m", "galeline", "run", "winds.nc", "--json"]
    result = subprocess.run(
        [sys.executable, "-c", MEASURED, *command], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    damage = xr.open_zarr(json.loads(result.stdout)["outputs"]["damage"]).load()
    shutil.rmtree(tmp_path)

    assert int(result.stderr.split()[-1]) * (1 if sys.platform == "darwin" else 1024) < 1.5e9
    fr2 = rates.mean(axis=0)
    assert_allclose(damage["fr2"], fr2, rtol=1e-3)
    assert_allclose(damage["fr1"], plain_intensity(mean_wind).sum(axis=0), rtol=1e-3)
    assert_allclose(damage["fd_a"], plain_poisson(7.08 * fr2), rtol=1e-3, atol=1e-6)
    some = np.s_[:, ::7, ::9]
    assert_allclose(
        damage["fd_b"][some], plain_poisson(7.08 * rates[some]).mean(axis=1), rtol=1e-3, atol=1e-6
    )
