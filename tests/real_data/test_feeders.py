"""The closed form against plain sampling, on two feeder models that are moved into Michael's path."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from support import brute_force

DRAWS = 4000


@pytest.mark.parametrize("name", ["greensboro", "rural_california"])
def test_the_closed_form_agrees_with_sampling(data, run, tmp_path, name):
    folder = shutil.copytree(
        data / "feeders" / name, tmp_path / name, copy_function=shutil.copyfile
    )
    buses, edges, loads = (
        pd.read_csv(folder / f"{each}.csv") for each in ("buses", "edges", "loads")
    )
    buses[["lon", "lat"]] += np.subtract([-84.3, 30.4], buses[["lon", "lat"]].mean())
    buses.to_csv(folder / "buses.csv", index=False)
    # One cell holds it all, and a gentler law leaves chances that are neither 0 nor 1.
    own = run(
        data / "advisories/al142018.fstadv.012.txt",
        forecast={"members": 20},
        grid={"bbox": (-85.3, 29.9, -83.3, 30.9), "step_degrees": 0.5},
        failure={"alpha": 600},
        network={"lines": str(folder)},
    )
    rates = own.damage["member_rate"].sel(lat=30.4, lon=-84.3).to_numpy()
    edges = edges[edges["enabled"] == "y"]
    ends, names = pd.factorize(pd.concat([edges["bus1"], edges["bus2"]]))
    chances = -np.expm1(-np.outer(rates, edges["length_km"] * (edges["placement"] == "overhead")))
    source = names.get_indexer(buses["bus"][buses["is_source"] == 1])
    off, is_on = brute_force(ends.reshape(2, -1), source, chances, DRAWS)

    found = gpd.read_file(own.manifest.outputs["lines"]).set_index("id").loc[edges["name"]]
    is_reached = found["cut_off_probability"].notna().to_numpy()
    assert (off[~is_reached] == 1).all() and 0.05 < off[is_reached].mean() < 0.95
    assert found["cut_off_probability"][is_reached].to_numpy() == pytest.approx(
        off[is_reached], abs=0.025
    )
    out = (~is_on[:, names.get_indexer(loads["bus"].unique())]).sum(axis=1)
    (feeder,) = pd.read_csv(own.manifest.outputs["feeders_csv"]).itertuples()
    assert feeder.customers_out == pytest.approx(out.mean(), abs=4 * out.std() / DRAWS**0.5)
    assert np.quantile(out, 0.86) <= feeder.customers_out_p90 <= np.quantile(out, 0.94)
