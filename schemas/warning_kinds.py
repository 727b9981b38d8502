"""The kinds of warning, which decide where each one is shown."""

from typing import Literal, Self

WarningKind = Literal["result", "assumption", "diagnostic", "note"]
"""
- A ``result`` warning changes what the outage figures mean.
- An ``assumption`` is one on which a what-if rests.
- A ``diagnostic`` is of how a file was read or of the paper's fits, and is left out of alerts.
- A ``note`` is true of nearly every run, and so warns of nothing.
"""


class Caveat(str):
    """A warning's text, with its kind. A warning that is a plain string is of the kind ``result``."""

    kind: WarningKind

    def __new__(cls, text: str, kind: WarningKind = "result") -> Self:
        caveat = super().__new__(cls, text)
        caveat.kind = kind
        return caveat


def kind_of(warning: str) -> WarningKind:
    return warning.kind if isinstance(warning, Caveat) else "result"
