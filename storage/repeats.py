"""Answering a request that was answered before, without loading Prefect or the model.

``STORE/.repeats/<request>.json`` names the run, and holds a digest of the size and times of each file
that the answer rested on. If any of those has changed, the request takes the usual way.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from galeline.schemas.errors import InputError
from galeline.schemas.manifest import FORMAT_VERSION, MODEL_VERSION, Manifest, Record
from galeline.schemas.settings import Settings
from galeline.storage import pages, publication
from galeline.storage.files import (
    content_digest,
    digest,
    files_under,
    locate,
    signature,
    with_its_parts,
    write_atomic,
)


class _Answer(Record):
    format_version: int = FORMAT_VERSION
    manifest: str
    state: str


def request_of(store: str, files: Sequence[Sequence[str]], settings: Settings) -> Path | None:
    """Where its answer is noted. Only a store in a folder keeps such notes."""
    named = [path for paths in settings.files_named().values() for path in paths.values()]
    with suppress(InputError, OSError):
        if isinstance(folder := locate(store), Path):
            sides = [str(part) for path in named for part in with_its_parts(locate(path))]
            contents = [
                [(locate(each).name, content_digest(locate(each))) for each in group]
                for group in (*files, sides)
            ]
            key = digest(
                version("galeline"), MODEL_VERSION, contents, settings.model_dump(mode="json")
            )
            return folder / ".repeats" / f"{key[:24]}.json"
    return None


def note_answer(request: Path, run: Manifest) -> None:
    with suppress(OSError):
        store = request.parents[1]
        answer = _Answer(manifest=publication.manifest_path(store, run), state=_state(store, run))
        write_atomic(request, answer.model_dump_json().encode(), is_durable=False)


def earlier_answer(request: Path) -> Manifest | None:
    store = request.parents[1]
    with suppress(OSError, ValueError):
        answer = _Answer.model_validate_json(request.read_bytes())
        run = publication.read_manifest((store / answer.manifest).parent)
        if answer.state == _state(store, run):
            return run
    return None


def _state(store: Path, run: Manifest) -> str:
    storm = Path(publication.storm_folder(store, run.storm).name)

    def signatures() -> Iterator[tuple[str, str]]:
        for pattern in ("*", "*/*", "*/*/manifest.json"):
            yield from (
                (str(f), signature(f)) for f in (store / storm).glob(pattern) if f.is_file()
            )
        for output in map(Path, run.outputs.values()):
            yield str(output), signature(output)
            yield from ((name, facts.signature) for name, facts in files_under(output).items())

    return digest(sorted(signatures()), pages.index_page(store).exists())
