"""The errors that mean "your input, not our bug"."""

from collections.abc import Iterable, Mapping, Sequence


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the place, the cause and the mend."""

    def __init__(self, message: str, *, rows: Sequence[Mapping[str, object]] = ()) -> None:
        super().__init__(message)
        self.rows = list(rows)
        """The rows that a schema refused, for the Prefect UI."""


class UnknownFormatError(InputError):
    """The file is not of this kind at all, so another reader may try it."""


class IncompleteError(InputError):
    """Members are missing, and may still arrive."""


class DateOrderError(InputError):
    """A file's dates could start with the month or the day."""


class DamagedError(InputError):
    """Our own output is spoilt. The forecast is not at fault, so a second run can pass."""


def join_names(items: Iterable[object], most: int = 6) -> str:
    """ "a, b, c and 4 more", for messages."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
