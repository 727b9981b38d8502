"""Write docs/paper.md and its figures: the paper's tables and exponents beside ours."""

import itertools
import shutil
import tempfile
from pathlib import Path
from string import Template

import galeline

DOCS = Path(__file__).parent.parent / "docs"
TEMPLATE = Path(__file__).with_name("paper_template.md")

STORMS = list(itertools.product((25, 37, 46), (20, 30, 40)))
"""Maximum wind in m/s and its radius in km."""

# Tables 1 to 3 of Chang, Emanuel and Amin: without and with motion, for each of STORMS.
PAPER_TABLES = {
    "zone_area": [
        (1.36e5, 1.49e5), (2.10e5, 2.30e5), (2.86e5, 3.14e5),
        (4.02e5, 4.35e5), (6.09e5, 6.59e5), (8.15e5, 7.77e5),
        (6.61e5, 7.11e5), (9.75e5, 8.49e5), (12.82e5, 9.70e5),
    ],
    "max_rate": [
        (0.4, 0.8), (0.6, 1.2), (0.9, 1.5),
        (3.8, 4.5), (5.7, 6.7), (7.6, 9.0),
        (8.6, 9.6), (12.9, 14.4), (17.2, 19.1),
    ],
    "mean_rate": [
        (0.2, 0.3), (0.3, 0.5), (0.5, 0.6),
        (1.5, 1.6), (2.2, 2.3), (2.9, 3.4),
        (2.9, 3.0), (4.3, 5.4), (7.3, 7.6),
    ],
}  # fmt: skip

# What the paper calls it, its value there, and our law, term and multiple of that term.
PAPER_EXPONENTS = [
    ("Critical radius: a1", 11.29, "critical_radius", "a1", 1),
    ("Critical radius: a2", 3.24, "critical_radius", "a2", 1),
    ("Damage against R_m", 2, "damage", "size_exponent", 1),
    ("Damage against g", 2.26, "damage", "intensity_exponent", 1),
    ("Five-term damage: p1", 1.13, "damage_polynomial", "p1", 1),
    ("Five-term damage: p2", 0, "damage_polynomial", "p2", 1),
    ("Thirteen-term loss: q", 1.88, "loss_polynomial", "q", 1),
    ("Thirteen-term loss: 3q", 5.64, "loss_polynomial", "q", 3),
    ("Loss against R_m", 3, "loss", "size_exponent", 1),
    ("Loss against g", 5.6, "loss", "intensity_exponent", 1),
    ("Loss against V_m", 7.8, "loss_against_wind", "intensity_exponent", 1),
]


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def zone_tables() -> dict[str, str]:
    rows: dict[str, list[list[str]]] = {name: [] for name in PAPER_TABLES}
    for index, (wind, radius) in enumerate(STORMS):
        zones = [
            galeline.stylised_storm(wind, radius, with_motion=moving, cut_at_track_ends=True)
            for moving in (False, True)
        ]
        for name, table in PAPER_TABLES.items():
            unit = 1e5 if name == "zone_area" else 1
            cells = [str(wind), str(radius)]
            for paper, zone in zip(table[index], zones, strict=True):
                ours = float(zone[name])
                printed = f"{paper / unit:.2f}" if name == "zone_area" else f"{paper:.1f}"
                cells += [printed, f"{ours / unit:.2f}", f"{ours / paper - 1:+.0%}"]
            rows[name].append(cells)
    header = ["V_m", "R_m", "Paper", "Ours", "Gap", "Paper, with motion", "Ours", "Gap"]
    return {name: markdown(header, table) for name, table in rows.items()}


def law_tables(laws: galeline.Laws) -> dict[str, str]:
    fits = laws.manifest.fits
    exponents = []
    for label, paper, law, name, multiple in PAPER_EXPONENTS:
        term = fits[law]["terms"][name]
        ours = [f"{multiple * term[key]:.3f}" for key in ("estimate", "std_error")]
        exponents.append(
            [label, f"{paper:g}", ours[0] + " (on a bound)" * term["on_bound"], ours[1]]
        )
    quality = [
        [
            f"`{law}`",
            f"{fit['r_squared']:.3f}",
            f"{fit['median_relative_error']:.1%}",
            f"{fit['max_relative_error']:,.0%}",
            ", ".join(n for n, t in fit["terms"].items() if not t["significant"] and n != "ceiling")
            or "none",
        ]
        for law, fit in fits.items()
    ]
    return {
        "domain": laws.manifest.domain["description"],
        "exponents": markdown(["Exponent", "Paper", "Ours", "Standard error"], exponents),
        "quality": markdown(
            ["Law", "R²", "Median error", "Largest error", "Not significant"], quality
        ),
    }


def page(laws: galeline.Laws) -> str:
    return Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        zone_tables() | law_tables(laws)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as store:
        fitted = galeline.fit_laws(store=store)
        (DOCS / "paper.md").write_text(page(fitted), encoding="utf-8")
        (DOCS / "figures").mkdir(exist_ok=True)
        for address in fitted.manifest.outputs.values():
            if address.endswith(".png"):
                shutil.copy(address, DOCS / "figures")
