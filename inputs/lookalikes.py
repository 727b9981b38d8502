"""What a file seems to be, when it is none that can be used."""

import re

from galeline.inputs.outages.columns import outage_columns
from galeline.inputs.tables.documents import is_html
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import header_rank
from galeline.schemas.errors import UnknownFormatError, join_names
from galeline.schemas.settings import OutageSettings

_WANTED = "give the forecast/advisory (the .fstadv. file), or follow index-at.xml with --feed"
_HEADING = r" number +\d+.*\s+NWS "
_BY_ITS_START = {
    rb"%PDF": "is a PDF; save its table as CSV",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "is a picture; give the data behind it",
}
_BY_ITS_TEXT = {
    f"(?i)discussion{_HEADING}": f"is NHC's discussion, which has no wind radii; {_WANTED}",
    f"(?i)probabilities{_HEADING}": f"is NHC's wind probabilities, which have no track; {_WANTED}",
    f"(?i) advisory{_HEADING}": f"is NHC's public advisory, which has no forecast track; {_WANTED}",
    r'"activeStorms"': f"is NHC's list of active storms, which holds no forecast; {_WANTED}",
    r'^\d+:\d+:d=\d{10}:|"_offset"': "is the index of a GRIB file; give the file itself",
    r'"summaryFileData"': "is Kubra's summary, which has no counties; save its report by county",
    r'"interval_generation_data"': "only says where Kubra's reports are; give its address to --outage-feed",
    r'"hourlyCustomersOut"': "is Milsoft's summary, which has no counties; save its boundaries.json",
    r'^\s*\{\s*"error"': "is a server's message of error, and holds no records; fetch it again",
    r'"advancedQueryCapabilities"': "describes an ArcGIS layer, and holds no records; save its /query",
}


def unknown_file(file: UserFile, expected: str) -> UnknownFormatError:
    """``expected`` lists the formats, for a file that resembles nothing."""
    return UnknownFormatError(
        f"{file.location}: {lookalike(file) or _as_a_table(file) or f'is not {expected}'}"
    )


def lookalike(file: UserFile) -> str | None:
    """If it is one of the files that are often given in place of the right one, says which."""
    found = [says for sign, says in _BY_ITS_START.items() if re.match(sign, file.start)]
    found += [says for sign, says in _BY_ITS_TEXT.items() if re.search(sign, file.opening[:20_000])]
    if is_html(file.opening):
        found.append("is a web page; save the data that it loads, or its table as CSV")
    return next(iter(found), None)


def _as_a_table(file: UserFile) -> str | None:
    columns = outage_columns(OutageSettings(), own_areas=False, needs_a_time=False)
    header = max(file.headers(columns), key=header_rank, default=None)
    if not (
        header and len(header.cells) > 1 and {"county", "fips", "customers_out"} & {*header.roles}
    ):
        return None
    if not (problem := columns.lacks(set(header.roles))):
        return "seems to be a table of outages, and holds no forecast; give it with --outages"
    shown = join_names((repr(cell[:40]) for cell in header.cells), 12)
    return f"seems to be a table of outages, but among the columns {shown}, {problem}"
