"""The layouts of the vendors through which utilities publish their outage maps.

Each is a module. Its ``levels`` gives the map's lists of areas by their labels, or nothing for another
vendor's document, and its ``HEADERS`` say which of their fields is which.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import geopandas as gpd

from galeline.inputs.outages.names import own_area_keys
from galeline.inputs.outages.vendors import arcgis, duke, kubra, milsoft, nisc
from galeline.inputs.place_names import is_a_county
from galeline.inputs.tables.document_sheets import OF_COUNTIES
from galeline.inputs.tables.files import UserFile
from galeline.inputs.tables.headers import header_key
from galeline.schemas.errors import InputError, join_names
from galeline.schemas.settings import OutageSettings

Records = list[dict[str, Any]]


class Vendor(Protocol):
    @property
    def HEADERS(self) -> Mapping[str, Sequence[str]]: ...  # noqa: N802
    def levels(self, document: Any) -> dict[str, Records]: ...


VENDORS: dict[str, Vendor] = {
    "Kubra": kubra,
    "NISC": nisc,
    "Milsoft": milsoft,
    "Duke Energy": duke,
    "ArcGIS": arcgis,
}


class Layout(NamedTuple):
    vendor: str
    levels: dict[str, Records]

    @property
    def headers(self) -> Mapping[str, Sequence[str]]:
        return VENDORS[self.vendor].HEADERS


def layout_of(file: UserFile) -> Layout | None:
    found = (Layout(name, vendor.levels(file.document)) for name, vendor in VENDORS.items())
    return next((each for each in found if any(each.levels.values())), None)


def plain_form(
    file: UserFile, settings: OutageSettings, areas: gpd.GeoDataFrame | None
) -> tuple[UserFile, Mapping[str, Sequence[str]]]:
    """A vendor's map as one list of places, and its own headers. Any other file is as it was."""
    if not (layout := layout_of(file)) or (settings.sheet and settings.sheet in file.sheets):
        return file, {}
    label = (
        settings.sheet if settings.sheet in layout.levels else _level(file, layout, settings, areas)
    )
    top = file.document if isinstance(file.document, dict) else {}
    facts = {key: value for key, value in top.items() if not isinstance(value, dict | list)}
    return replace(file, plainer=facts | {"areas": layout.levels[label]}), layout.headers


def _level(
    file: UserFile, layout: Layout, settings: OutageSettings, areas: gpd.GeoDataFrame | None
) -> str:
    """The one that is labelled for counties, or else whose names are most often those of our places."""
    own = own_area_keys(areas)

    def is_known(record: dict[str, Any]) -> bool:
        name = str(next((record[key] for key in layout.headers["county"] if key in record), ""))
        return (
            header_key(name) in own
            if own
            else is_a_county(name, record.get("state") or settings.state)
        )

    if "county" not in layout.headers:
        return next(iter(layout.levels))
    scores = {
        label: (not own and bool(OF_COUNTIES.search(label)))
        + sum(map(is_known, records)) / len(records)
        for label, records in layout.levels.items()
        if records
    }
    if max(scores.values()) < 0.5:
        wanted = "your areas" if own else f"counties of {settings.state or 'any state'}"
        raise InputError(
            f"{file.location}: is an outage map in the layout of {layout.vendor}, but its lists "
            f"({join_names(map(repr, scores))}) do not name {wanted}; save its report by county, check "
            "--state, or give the shapes of its areas with --areas"
        )
    return max(scores, key=lambda label: scores[label])
