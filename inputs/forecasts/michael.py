"""The demo's forecast: Hurricane Michael at 2018-10-09 12Z.

The figures are the US National Hurricane Center's, from its forecast/advisory 12 (public domain).
Lead 0 has the 12Z position with the winds given at 15Z, when the advisory was issued.
"""

from pathlib import Path

PAPER_BBOX = (-88.7, 29.3, -82.6, 32.2)

_NONE = (0, 0, 0, 0)
# Lead in hours: degrees north, degrees west, knots, and the NE, SE, SW and NW radii in nautical
# miles of 34, 50 and 64 kt. The last two leads have no forecast of radii.
_FORECAST = {
    0: (24.6, 86.1, 95, [(160, 130, 60, 140), (60, 50, 30, 50), (30, 30, 20, 30)]),
    12: (26.7, 86.5, 105, [(160, 130, 70, 140), (70, 60, 40, 50), (35, 30, 25, 30)]),
    24: (28.8, 86.3, 110, [(160, 140, 90, 130), (70, 60, 40, 50), (35, 30, 25, 30)]),
    36: (30.8, 85.1, 75, [(110, 150, 90, 90), (40, 50, 30, 30), (25, 30, 20, 15)]),
    48: (33.0, 82.5, 45, [(70, 140, 60, 50)]),
    72: (37.5, 74.0, 50, [(120, 180, 90, 60), (0, 70, 60, 0)]),
    96: (44.0, 56.0, 60, [_NONE]),
    120: (50.0, 38.0, 55, [_NONE]),
}


def write_michael_deck(path: Path) -> Path:
    """Write the forecast as an ATCF a-deck."""
    rows = [
        f"AL,14,2018100912,03,OFCL,{lead},{10 * north:.0f}N,{10 * west:.0f}W,{knots},,,"
        f"{threshold},NEQ,{','.join(map(str, quadrants))}{',' * 11}MICHAEL\n"
        for lead, (north, west, knots, radii) in _FORECAST.items()
        for threshold, quadrants in zip((34, 50, 64), radii, strict=False)
    ]
    path.write_text("".join(rows), encoding="ascii")
    return path
