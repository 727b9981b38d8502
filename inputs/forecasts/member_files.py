"""An ensemble that comes as a file for each member, none of which may be missing unnoticed."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial

import pandas as pd

from galeline.inputs.forecasts.tracks import Storm, TrackOptions, Tracks, already_read
from galeline.schemas.errors import IncompleteError, InputError, join_names
from galeline.storage.files import Location


def check_enough(
    shortfall: str | None, present: int, source: Location, min_members: int | None
) -> list[str]:
    """A warning, if the user has allowed fewer members."""
    if shortfall and present < (min_members or float("inf")):
        raise IncompleteError(
            f"{source}: {shortfall}; restore what is missing, or set gridded.min_members "
            "to go on with fewer"
        )
    return (
        [f"The ensemble {shortfall}; results rest on the {present:,} present."] if shortfall else []
    )


def gaps_in_file_names(files: Sequence[Location]) -> list[int]:
    numbers = [re.findall(r"\d+", file.name) for file in files]
    varying = [
        column for column in zip(*numbers, strict=False) if len(set(column)) == len(files) > 1
    ]
    return gaps_in(varying[-1]) if varying else []


def gaps_in(labels: Sequence[str]) -> list[int]:
    """Numbers absent from labels that count in ones. Sparse labels, such as seeds, have none."""
    if not labels or not all(re.fullmatch(r"\d+(\.0)?", label) for label in labels):
        return []
    numbers = {int(label.removesuffix(".0")) for label in labels}
    if max(numbers) - min(numbers) >= 4 * len(numbers):
        return []
    return sorted(set(range(min(numbers), max(numbers))) - numbers)


def merged_storms(
    by_file: Mapping[Location, dict[str, Storm]], options: TrackOptions
) -> dict[str, Storm]:
    """Tracks of one storm and cycle in several files are members of one ensemble."""
    parts: dict[str, dict[Location, Storm]] = defaultdict(dict)
    for file, storms in by_file.items():
        for storm_id, storm in storms.items():
            parts[storm_id][file] = storm
    return {storm_id: _merged(own, options) for storm_id, own in parts.items()}


def _merged(by_file: dict[Location, Storm], options: TrackOptions) -> Storm:
    cycles: dict[datetime, dict[Location, Callable[[], Tracks]]] = defaultdict(dict)
    for file, storm in by_file.items():
        if storm.problem or len(by_file) == 1:
            return storm
        if storm.whole_track:
            tracks = storm.whole_track()
            cycles[tracks.fixes["time"].min().to_pydatetime()][file] = already_read(tracks)
        for init, read in storm.cycles.items():
            cycles[init][file] = read
    first = next(iter(by_file.values()))
    if first.whole_track and len(cycles) > 1:
        raise InputError(
            f"{next(iter(by_file))}: the files' tracks start at different times; run each by itself"
        )
    return Storm(
        first.name,
        {at: partial(_ensemble, own, options) for at, own in cycles.items()},
        alias=first.alias,
    )


def _ensemble(readers: dict[Location, Callable[[], Tracks]], options: TrackOptions) -> Tracks:
    parts = {file: read() for file, read in readers.items()}
    first = next(iter(parts))
    if len(parts) == 1:
        return parts[first]
    if all(tracks.kind == "official" for tracks in parts.values()) and not options.members:
        raise InputError(
            f"{first}: {len(parts)} files hold official forecasts of one cycle; give one"
        )
    # By file, since writers of one file for each member often give them all one name.
    fixes = [
        tracks.fixes.assign(member=f"{index:06d} " + tracks.fixes["member"])
        for index, tracks in enumerate(parts.values())
    ]
    absent = gaps_in_file_names(list(parts))
    shortfall = f"lacks the file of member {join_names(absent)}" if absent else None
    warnings = check_enough(
        shortfall, sum(f["member"].nunique() for f in fixes), first.parent, options.min_members
    )
    warnings += dict.fromkeys(warning for tracks in parts.values() for warning in tracks.warnings)
    return Tracks("ensemble", pd.concat(fixes, ignore_index=True), warnings)
