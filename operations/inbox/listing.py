"""What lies in an inbox, and the ledger of it that the store keeps in ``.inbox``."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from galeline.operations.inbox.ledger import Ledger
from galeline.schemas.errors import InputError, SetupError
from galeline.schemas.manifest import check_format_version
from galeline.storage.files import (
    Address,
    FileFacts,
    Location,
    digest,
    files_under,
    holds_anything,
    locate,
    read_whole,
    visible_children,
    write_atomic,
)
from galeline.storage.locks import try_lock
from galeline.storage.upgrade.records import current_ledger

Listing = dict[str, FileFacts]

_LEDGERS = ".inbox"
_IN_TRANSIT = re.compile(
    r".*(\.(part|partial|tmp|temp|crdownload|download|filepart|swp)|~)|~\$.*", re.IGNORECASE
)
# rsync copies to .name.XXXXXX and then renames.
_RSYNC_DRAFT = re.compile(r"\..+\.\w+\.\w{6}")
_LITTER = re.compile(r"\..*|thumbs\.db|desktop\.ini|__MACOSX|lost\+found", re.IGNORECASE)


@dataclass(frozen=True)
class Arrival:
    """A file, or a folder of members."""

    signature: str
    in_transit: bool = False


def check_inbox(inbox: Address, store: Address) -> None:
    if not (str(inbox) and str(store)):
        raise InputError(
            "name both an inbox and a store (GALELINE_INBOX and GALELINE_STORE in prefect.yaml)"
        )
    folder, results = locate(inbox), locate(store)
    try:
        if isinstance(folder, Path):
            next(folder.iterdir(), None)
        else:
            holds_anything(folder)  # On an object store, an empty folder does not exist.
    except (FileNotFoundError, NotADirectoryError):
        raise SetupError(
            f"{folder}: there is no such folder or bucket; make it, or check --inbox"
        ) from None
    except PermissionError as error:
        raise SetupError(
            f"{folder}: cannot be listed ({error.strerror or error}); check its permissions"
        ) from None
    if f"{results}/".startswith(f"{str(folder).rstrip('/')}/"):
        raise InputError(
            f"{results}: lies in the inbox, where its runs would count as arrivals; move it"
        )


def list_arrivals(
    inbox: Location, holds_members: Callable[[Location], bool], files: Listing | None = None
) -> dict[str, Arrival]:
    """By relative path. Any folder that does not hold members is looked into."""

    def within(prefix: str, files: Listing) -> Iterator[tuple[str, Arrival]]:
        folders: dict[str, Listing] = defaultdict(dict)
        for path, facts in files.items():
            name, _, rest = path.partition("/")
            if _LITTER.fullmatch(name) or _IN_TRANSIT.fullmatch(name):
                continue
            if rest:
                folders[name][rest] = facts
            else:
                yield prefix + name, Arrival(facts.signature)
        for name, content in folders.items():
            if holds_members(inbox / (prefix + name)):
                yield prefix + name, _folder(content)
            else:
                yield from within(f"{prefix}{name}/", content)

    return dict(sorted(within("", files_under(inbox) if files is None else files)))


def _folder(files: Listing) -> Arrival:
    names = [path.rpartition("/")[2] for path in files]
    return Arrival(
        digest({path: facts.signature for path, facts in files.items()}),
        any(_IN_TRANSIT.fullmatch(name) or _RSYNC_DRAFT.fullmatch(name) for name in names),
    )


def ledger_location(store: Address, inbox: Address) -> Location:
    return locate(store) / _LEDGERS / f"{digest(str(locate(inbox)))[:12]}.json"


def read_ledger(location: Location) -> Ledger | None:
    """None if it is absent or spoilt. That loses nothing: finished runs are not made again."""
    fields = None
    with suppress(FileNotFoundError, ValueError):
        fields = json.loads(read_whole(location))
    if isinstance(fields, dict):
        check_format_version(fields.get("format_version", 0), location)
        with suppress(AttributeError, KeyError, TypeError, ValueError):
            return Ledger.model_validate(current_ledger(fields))
    return None


def write_ledger(location: Location, ledger: Ledger) -> None:
    # json, unlike pydantic, can spell a file name that is not UTF-8.
    fields = json.dumps(ledger.model_dump(), default=_for_json)
    write_atomic(location, fields.encode())


def _for_json(value: object) -> object:
    return sorted(value) if isinstance(value, frozenset) else str(value)


def ledgers_of(store: Address) -> list[Ledger]:
    folder = locate(store) / _LEDGERS
    files = visible_children(folder) if folder.is_dir() else []
    return [ledger for ledger in map(read_ledger, files) if ledger]


def reset_crash_counts(inbox: str, store: str) -> None:
    """A run that ended with `serve` is not known to have crashed of its own file."""
    location = ledger_location(store, inbox)
    with try_lock(location) as is_free:
        if is_free and (ledger := read_ledger(location)):
            for entries in (ledger.arrivals, ledger.refits):
                entries.update({name: entry.interrupted() for name, entry in entries.items()})
            write_ledger(location, ledger)
