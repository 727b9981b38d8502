"""The errors that mean "your input, not our bug"."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the place, the cause and the mend."""

    def __init__(self, message: str, *, rows: Sequence[Mapping[str, object]] = ()) -> None:
        super().__init__(message)
        self.rows = list(rows)
        """The rows that a schema refused, for the Prefect UI."""


class UnknownFormatError(InputError):
    """The file is not of this kind at all, so another reader may try it."""


class QuietFeedError(InputError):
    """A saved feed has no advisory in it."""


class IncompleteError(InputError):
    """Members are missing, and may still arrive."""


class DateOrderError(InputError):
    """A file's dates could start with the month or the day."""


class DamagedError(InputError):
    """Our own output is spoilt. The forecast is not at fault, so a second run can pass."""


class SetupError(InputError):
    """A permission, a package or the store is at fault. The same input may pass once that is mended."""


class MissingError(SetupError):
    def __init__(self, message: str, *, place: str = "") -> None:
        super().__init__(message)
        self.place = place


@contextmanager
def unless_bad_input() -> Iterator[None]:
    """Goes on without what bad input spoils. A fault that may pass must not change a result so."""
    try:
        yield
    except InputError as error:
        if isinstance(error, SetupError) and not isinstance(error, MissingError):
            raise


def join_names(items: Iterable[object], most: int = 6) -> str:
    """ "a, b, c and 4 more", for messages."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
