"""Options that several commands share."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Parameter

import galeline
from galeline.cli.console import new_console, print_warnings
from galeline.schemas.settings import Settings

Files = Annotated[list[str] | None, Parameter(consume_multiple=True)]
KeepWinds = Annotated[bool | None, Parameter(negative="--no-keep-winds")]


def settings_from(config: str | None, **sections: dict[str, object]) -> Settings:
    base = galeline.read_settings(config) if config else Settings()
    return base.updated(sections, "options")


@Parameter(name="*")
@dataclass(frozen=True)
class Common:
    config: str | None = None
    """A TOML settings file. Options given here override it."""
    json: bool = False
    """Print the manifest or result as JSON, and nothing else, on standard output."""

    def settings(self, **sections: dict[str, object]) -> Settings:
        return settings_from(self.config, **sections)

    def show(
        self,
        published: "galeline.Run | galeline.Laws",
        store: str,
        settings: Settings,
        *,
        is_a_repeat: bool = False,
    ) -> None:
        from galeline.cli.summary import print_outputs, print_summary

        if isinstance(published, galeline.Run):
            print_summary(
                published,
                store,
                settings.shown_timezone,
                to_stderr=self.json,
                is_a_repeat=is_a_repeat,
            )
        else:
            from galeline.cli.law_summary import print_storm_laws

            print_warnings(published.manifest.warnings)
            print_storm_laws(console := new_console(stderr=self.json), published.manifest)
            print_outputs(console, published.manifest)
        if self.json:
            print(published.manifest.model_dump_json(indent=2, ensure_ascii=True))


@Parameter(name="*")
@dataclass(frozen=True)
class OutageOptions:
    state: str | None = None
    """The state of counties that the outage file names without one, such as FL."""
    timezone: str | None = None
    """The zone of outage times that state none, such as America/New_York. Results show in it too."""
    date_order: str | None = None
    """month_first or day_first, for outage dates that leave it open."""


@Parameter(name="*")
@dataclass(frozen=True)
class TrackOptions:
    storm: str | None = None
    """Which storm of the file, by id or name; or what to call one that has no name."""
    init: str | None = None
    """Which cycle, in UTC, such as 2018-10-09T12; the newest by default."""
    aid: str | None = None
    """Which aids of an ATCF deck, such as OFCL, GEFS or ECMWF,UKMO."""
    wind_units: str | None = None
    """m/s, knots, km/h or mph, for a file that states none."""
    longitudes: str | None = None
    """west_positive for a table in which 86.1 means 86.1 W, or east_positive."""


@Parameter(name="*")
@dataclass(frozen=True)
class WatchOptions:
    utilities: Annotated[list[str] | None, Parameter(name="--utility")] = None
    """Your utility, by name or EIA's number, which then leads every result. Repeat it for several."""
    territory: str | None = None
    """Its own table of county, customers and perhaps district, in place of our estimate."""


WATCH_OPTIONS = WatchOptions()
COMMON, OUTAGE_OPTIONS, TRACK_OPTIONS = Common(), OutageOptions(), TrackOptions()
