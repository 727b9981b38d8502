"""A program written against the first release: every name and argument of docs/python.md."""

import importlib
import inspect
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import galeline
import galeline.tasks
from support import PANHANDLE, write

PAGE = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")


def test_each_documented_flow_has_its_documented_parameters():
    rows = re.findall(r"^\| `(galeline\.flows\.\w+)\.(\w+)` \| (.*) \|$", PAGE, re.MULTILINE)
    assert len(rows) == 15
    for module, name, words in rows:
        taken = list(
            inspect.signature(getattr(importlib.import_module(module), name).fn).parameters
        )
        documented = re.findall(r"`(\w+)`", words)
        assert [p for p in taken if p != "settings"] == [p for p in documented if p != "settings"]


def test_every_public_function_of_tasks_is_a_prefect_task():
    plain = [
        f"{module.name}.{name}"
        for module in pkgutil.iter_modules(galeline.tasks.__path__, "galeline.tasks.")
        for name, value in vars(importlib.import_module(module.name)).items()
        if inspect.isfunction(value) and value.__module__ == module.name and name[0] != "_"
    ]
    assert plain == ["galeline.tasks.steps.retried_task", "galeline.tasks.steps.map_task"]


@pytest.mark.long
def test_a_program_that_uses_every_name_still_runs(
    prefect_api, no_pictures, advisory, outages, own_storms, tmp_path
):
    program = Path(__file__).with_name("released_program.py")
    tables = re.sub(r"\| Variable \|.*?\n\n", "", PAGE, flags=re.DOTALL)
    names = re.findall(r"^\| `(?:galeline\.[\w.]+\.)?(\w+)", tables, re.MULTILINE)
    used = set(re.findall(r"\w+", program.read_text().partition("def main")[2]))
    assert {*names, *galeline.__all__} - used == set()
    config = write(
        tmp_path / "settings.toml",
        f"forecast = {{ members = 3 }}\ngrid = {{ bbox = {list(PANHANDLE)} }}\n"
        "laws = { max_wind_ms = [21, 45], radius_of_max_wind_km = [20, 25] }\n",
    )
    files = (advisory, outages, own_storms(3), config)
    runpy.run_path(str(program))["main"](*map(str, files), tmp_path)
