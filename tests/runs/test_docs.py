"""The manual's examples run, and its tables agree with the code."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
import yaml
from prefect.automations import AutomationCore

import galeline
from galeline.cli.main import app
from galeline.inputs import cf
from galeline.inputs.forecasts import track_table, wind_file, wind_times
from galeline.inputs.outages.columns import HEADERS, OWN_AREA_HEADERS
from galeline.inputs.past_storms.records import STORM_HEADERS, read_record
from galeline.inputs.places import areas, county_tables
from galeline.model.outage.fitting.peaks import FITTED_TERMS
from galeline.operations.alerts import announcements
from galeline.schemas.calibration import OutageRecord, StormList

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def keys(table):
    return {key: keys(value) if isinstance(value, dict) else None for key, value in table.items()}


@pytest.mark.long
@pytest.mark.parametrize("name", ["python.md", "how-to.md", "stores.md", "laws.md"])
def test_examples_run(
    command, no_engine, no_pictures, few_draws, advisory, outages, monkeypatch, capsys, name
):
    monkeypatch.chdir(advisory.parent)
    assert command("demo", "--members", 5)[0] == 0
    names = {}
    for example in blocks(name, "python"):
        exec(example, names)
        assert capsys.readouterr().out


def test_the_settings_page_gives_every_key_and_its_default():
    (text,) = blocks("settings.md", "toml")
    assert (
        galeline.Settings.checked(tomllib.loads(text)).model_dump()
        == galeline.Settings().model_dump()
    )
    everything = tomllib.loads(re.sub(r"^# ", "", text, flags=re.MULTILINE))
    everything["watch"]["states"] = ["FL"]
    galeline.Settings.checked(everything | {"lines": everything["lines"] | {"density_map": None}})
    assert galeline.Settings.checked(tomllib.loads(blocks("pages.md", "toml")[0])).watch
    assert keys(everything) == keys(galeline.Settings().model_dump())


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == project["version"]


def test_the_manual_installs_only_from_a_clone_and_only_extras_that_exist():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    text = "".join(file.read_text(encoding="utf-8") for file in PAGES)
    targets = re.findall(r"pip install '?([^`' ]+)", text)
    assert targets and all(target.startswith(".") for target in targets)
    assert set(re.findall(r"\w+", " ".join(targets))) <= set(extras)


def test_the_data_dictionary_is_current():
    updated = runpy.run_path(str(ROOT / "scripts/update_dictionary.py"))["updated"]
    assert updated(page("stores.md")) == page("stores.md")


def test_every_public_name_and_recognised_name_is_documented():
    assert [name for name in galeline.__all__ if f"`{name}" not in page("python.md")] == []
    roles = [cf.LATITUDE, cf.LONGITUDE, wind_times.DATES, wind_times.LEADS]
    roles += [wind_file.SPEED, wind_file.EASTWARD, wind_file.NORTHWARD, wind_file.MEMBER]
    names = {name for role in roles for name in (*role.names, *role.standard_names)}
    names |= {name for spellings in HEADERS.values() for name in spellings}
    for table in (track_table.HEADERS, OWN_AREA_HEADERS, areas.FIELDS):
        names |= {name for spellings in table.values() for name in spellings}
    names |= {*track_table.WINDS, *track_table.EYEWALLS, *county_tables.LENGTH_HEADERS}
    assert names - set(re.findall(r"\w+", page("inputs.md"))) == set()


def test_the_page_on_fitting_names_every_header_and_its_examples_are_valid(tmp_path):
    text = page("fitting.md")
    names = {name for spellings in STORM_HEADERS.values() for name in spellings}
    assert names - set(re.findall(r"\w+", text)) == set()
    assert set(FITTED_TERMS) - set(re.findall(r"\w+", page("outages.md"))) == set()
    (listing,) = blocks("fitting.md", "toml")
    assert len(StormList.checked(tomllib.loads(listing)).records) == 3
    (tmp_path / "peaks.csv").write_text(re.search(r"storm,fips.*?(?=```)", text, re.DOTALL)[0])
    rows = read_record(OutageRecord(file=str(tmp_path / "peaks.csv"))).rows
    assert rows["share"].tolist() == [98_000 / 117_000, 900 / 140_000]


def test_the_automation_is_valid_and_names_our_event():
    (text,) = blocks("operating.md", "yaml")
    trigger = AutomationCore.model_validate(yaml.safe_load(text)).trigger
    assert trigger.expect == {announcements.THRESHOLD_PASSED}
    assert all(
        name in page("operating.md") for name in (announcements.PUBLISHED, announcements.REJECTED)
    )


def test_every_link_within_the_manual_leads_somewhere():
    def anchors(file):
        headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
        return {"", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)}

    links = [
        (file, file.parent / path if path else file, anchor)
        for file in PAGES
        for path, anchor in re.findall(
            r"\]\(([^):#]*)#?([^):]*)\)", file.read_text(encoding="utf-8")
        )
    ]
    assert {target.resolve() for _, target, _ in links} >= set(PAGES)
    for file, target, anchor in links:
        assert target.is_file(), file
        assert target.suffix != ".md" or anchor in anchors(target), file


def test_every_command_in_the_manual_is_understood():
    text = "".join(file.read_text(encoding="utf-8") for file in PAGES)
    lines = re.findall(r"^galeline (.*)", text, re.MULTILINE)
    assert len(lines) > 20
    for line in lines:
        app.parse_args(shlex.split(line, comments=True), exit_on_error=False)
