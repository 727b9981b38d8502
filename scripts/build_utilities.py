"""Build inputs/data/utilities.parquet, and check it against utilities' own maps.

    python scripts/build_utilities.py DATA

DATA/utilities has the workbooks of the US Energy Information Administration's Form 861 (public
domain), and the customers that utilities gave in its Reliability workbook of 2024. The form says
which counties a utility serves, and how many customers it has in each state. How many are in each
county is our estimate, and a county's customers are the sum of its utilities'.
DATA/outages/utility-series has the maps.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from galeline.inputs.place_names import counties_called
from galeline.inputs.shipped import shipped_counties
from galeline.model.areas import customers_from_population
from galeline.model.sphere import unit_vectors

DESTINATION = Path(__file__).parent.parent / "inputs" / "data" / "utilities.parquet"
YEARS = (2018, 2024)
"""Runs use the last. The first is for the storms of 2016 to 2021."""
OWN_WIRES = ("A", "C")  # The other parts are energy that is sold over someone else's.
KEY = ["utility", "state"]
ROUNDS = 200
LEAST_SERVED = 0.7
"""Of the customers that its population suggests. With fewer, the form has left out a county's utility."""
MAPS = {
    "FPL": ("dorian2019_fpl", ["6452"]),
    "Duke Energy": ("dorian2019_duke", ["3046", "5416", "6455"]),
    "Entergy": ("ida2021_entergy", ["814", "11241", "12685", "13478", "55937"]),
    "SCE&G": ("irma2017_sceg", ["17539"]),
    "Jackson EMC": ("irma2017_jackson_emc", ["9601"]),
}


def read_territories(folder: Path, year: int) -> pd.DataFrame:
    sheets = pd.read_excel(folder / f"Service_Territory_{year}.xlsx", sheet_name=None, dtype=str)
    names = {"Utility Number": "utility", "Utility Name": "name", "State": "state"}
    rows = pd.concat(sheets.values()).rename(columns=names).dropna(subset=[*KEY, "County"])
    # A city that shares its county's name is listed with "City", and its code is the higher.
    codes = [
        min(counties_called(*place), default=None) for place in rows[["state", "County"]].values
    ]
    return (
        rows.assign(county=codes)[[*KEY, "name", "county"]]
        .dropna()
        .drop_duplicates([*KEY, "county"])
    )


def read_sales(folder: Path, year: int) -> pd.Series:
    sheets = pd.read_excel(
        folder / f"Sales_Ult_Cust_{year}.xlsx", ["States", "Territories"], header=2, dtype=str
    )
    rows = pd.concat(sheets.values(), ignore_index=True)
    rows = rows[rows["Part"].isin(OWN_WIRES)]
    return _by_state(rows, rows.iloc[:, -1])


def _by_state(rows: pd.DataFrame, customers: pd.Series) -> pd.Series:
    counts = pd.to_numeric(customers, errors="coerce").rename("customers")
    return counts.groupby([rows["Utility Number"], rows["State"]]).sum().rename_axis(KEY)


def read_customers(folder: Path, year: int) -> pd.Series:
    """Small utilities do not report every year, and Texas's wires companies sell no energy."""
    small = pd.read_excel(folder / "Short_Form_2018.xlsx", dtype=str)
    wires = pd.read_csv(folder / "eia861_customers_in_reliability_2024.csv", dtype=str)
    sources = [read_sales(folder, each) for each in dict.fromkeys([year, YEARS[0]])]
    sources += [_by_state(small, small["Total Customers"]), _by_state(wires, wires["customers"])]
    customers = pd.concat(sources).loc[lambda counts: counts > 0]
    return customers[~customers.index.duplicated()]


def read_cooperatives(folder: Path) -> set[str]:
    lists = [pd.read_excel(folder / f"Sales_Ult_Cust_{y}.xlsx", header=2, dtype=str) for y in YEARS]
    rows = pd.concat([*lists, pd.read_excel(folder / "Short_Form_2018.xlsx", dtype=str)])
    return set(rows["Utility Number"][rows["Ownership"] == "Cooperative"])


def first_guess(rows: pd.DataFrame) -> pd.Series:
    """The share that the utility serves of each county and its neighbours.

    It has more of a county that lies inside its territory than of one on its edge.
    """
    counties = shipped_counties()
    one, other = counties.sindex.query(counties.geometry, "intersects")
    neighbours = pd.DataFrame({"county": counties.index[one], "neighbour": counties.index[other]})
    near = rows[["utility", "county"]].merge(neighbours)
    served = pd.MultiIndex.from_frame(rows[["utility", "county"]])
    is_served = pd.MultiIndex.from_frame(near[["utility", "neighbour"]]).isin(served)
    interior = near.assign(is_served=is_served).groupby(["utility", "county"])["is_served"].mean()
    return interior[served].set_axis(rows.index)


def share_out(rows: pd.DataFrame, guess: pd.Series) -> pd.Series:
    """Scaled in turn to each county's customers and to each utility's in the state, which stand."""
    county, utility = (rows.groupby(key).ngroup().to_numpy() for key in ("county", KEY))
    in_county = rows["county"].map(customers_from_population(shipped_counties())).to_numpy(float)
    in_state, customers = rows["customers"].to_numpy(float), guess.to_numpy(float) * in_county
    for _ in range(ROUNDS):
        customers *= in_county / np.bincount(county, customers)[county]
        customers *= in_state / np.bincount(utility, customers)[utility]
    return pd.Series(customers, rows.index)


def served_counties(folder: Path, year: int) -> pd.DataFrame:
    rows = read_territories(folder, year).join(read_customers(folder, year), on=KEY, how="inner")
    has_people = rows["county"].map(shipped_counties()["population"]).astype(float) > 0
    return rows[has_people].sort_values(["utility", "county"], ignore_index=True)


def with_unserved_counties(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the likeliest utility to each county whose listed ones cannot hold its customers.

    That is the one of its state with most customers nearby, each weighed by 1 / distance squared.
    """
    counties, customers = shipped_counties(), share_out(rows, first_guess(rows))
    people = customers_from_population(counties).astype(float)
    served = customers.groupby(rows["county"]).sum().reindex(counties.index, fill_value=0)
    centres = counties.geometry.representative_point()
    places = pd.DataFrame(unit_vectors(centres.y.to_numpy(), centres.x.to_numpy()), counties.index)
    added = []
    for county in counties.index[served < LEAST_SERVED * people]:
        is_listed = rows["utility"].isin(rows["utility"][rows["county"] == county])
        others = rows[(rows["state"] == counties["state"][county]) & ~is_listed]
        apart2 = np.square(places.loc[others["county"]] - places.loc[county]).sum(axis=1).to_numpy()
        nearby = (customers[others.index] / apart2).groupby(others["utility"]).transform("sum")
        added.append(others.loc[nearby.nlargest(1).index].assign(county=county))
    return pd.concat([rows, *added]).sort_values(["utility", "county"], ignore_index=True)


def build(folder: Path) -> pd.DataFrame:
    tables = []
    for year in YEARS:
        rows = with_unserved_counties(served_counties(folder, year))
        customers = share_out(rows, first_guess(rows)).round().clip(lower=1).astype("int32")
        tables.append(rows[["utility", "name", "county"]].assign(year=year, customers=customers))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(is_cooperative=table["utility"].isin(read_cooperatives(folder)))


def misplaced(table: pd.DataFrame, data: Path) -> pd.Series:
    """The share of each utility's customers that would have to move for the table to match its map.

    It is reckoned in the states that the map shows.
    """
    shares = {}
    for name, (series, utilities) in MAPS.items():
        rows = pd.read_csv(data / f"outages/utility-series/{series}.csv.gz")
        served = rows.groupby(["state", "county"])["customers_served"].median()
        theirs = served.groupby(
            [min(counties_called(*at), default="") for at in served.index]
        ).sum()
        own = table[
            table["utility"].isin(utilities) & table["county"].str[:2].isin(theirs.index.str[:2])
        ]
        ours = own.groupby("county")["customers"].sum()
        shares[name] = (ours / ours.sum()).sub(theirs / theirs.sum(), fill_value=0).abs().sum() / 2
    return pd.Series(shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    given = parser.parse_args().data
    built = build(given / "utilities")
    built.to_parquet(DESTINATION, index=False, compression="zstd", compression_level=19)
    plain = served_counties(given / "utilities", YEARS[0])
    people = plain["county"].map(shipped_counties()["population"]).astype(float)
    by_people = (
        plain["customers"] * people / people.groupby([plain[k] for k in KEY]).transform("sum")
    )
    ways = {
        "by population": plain.assign(customers=by_people),
        "both margins": plain.assign(customers=share_out(plain, pd.Series(1.0, plain.index))),
        "shipped": built[built["year"] == YEARS[0]],
    }
    print(pd.DataFrame({way: 100 * misplaced(each, given) for way, each in ways.items()}).round(1))
