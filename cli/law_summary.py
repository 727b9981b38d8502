"""The fitted laws, for the terminal."""

import pandas as pd
from rich.console import Console

from galeline.cli.console import table
from galeline.schemas.manifest import LawsManifest

_SHOWN_TERMS = {
    "size_exponent": "R^",
    "intensity_exponent": "g^",
    **{name: f"{name} = " for name in ("a1", "a2", "b1", "b2", "p1", "p2", "q")},
}


def print_storm_laws(console: Console, manifest: LawsManifest) -> None:
    console.print(f"\n{manifest.domain['description']}")
    console.print("R is the radius of maximum wind, and g = (V_m - V_crit) / V_crit.\n")
    listing = table("Law", "Fitted", "R2", "Median error")
    for law, fit in manifest.fits.items():
        labels = _SHOWN_TERMS | (
            {"intensity_exponent": "V_m^"} if law == "loss_against_wind" else {}
        )
        terms = [
            f"{labels[name]}{term['estimate']:.4g}"
            for name, term in fit["terms"].items()
            if name in labels
        ]
        r_squared = "" if fit["r_squared"] is None else f"{fit['r_squared']:.3f}"
        listing.add_row(law, "  ".join(terms), r_squared, f"{fit['median_relative_error']:.1%}")
    console.print(listing)


def print_member_laws(console: Console, laws: pd.DataFrame) -> None:
    if not (laws["status"] == "ok").any():
        return
    console.print(f"\nPower laws across {laws['members'].iloc[0]:,} members", style="bold")
    listing = table("Total", "Size exponent", "Intensity exponent")
    for law, terms in laws[laws["term"] != "exposure_exponent"].groupby("law"):
        listing.add_row(
            law,
            *(
                f"{term.estimate:.2f} +- {term.std_error:.2f}"
                if term.status == "ok"
                else "not identified"
                for term in terms.itertuples()
            ),
        )
    console.print(listing)
