"""Which column or variable a reader took for what, kept only while ``galeline inspect`` listens."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_noted: ContextVar[dict[str, Any] | None] = ContextVar("choices", default=None)


def note_choices(taken: Mapping[str, str], among: Iterable[str]) -> None:
    if (noted := _noted.get()) is not None:
        left_out = [name for name in among if name and name not in taken.values()]
        noted.update(taken=dict(taken), left_out=left_out)


@contextmanager
def listening_for_choices() -> Iterator[dict[str, Any]]:
    """Those of the last table or dataset that was read."""
    noted: dict[str, Any] = {}
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)
