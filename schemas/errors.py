"""The one error that means "your input, not our bug"."""

from collections.abc import Iterable


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the place, the cause and the mend."""


def listed(items: Iterable[object], most: int = 6) -> str:
    """ "a, b, c and 4 more", for messages."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
