import json
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from prefect.flows import load_flow_from_entrypoint

from galeline.flows.deployments import DEPLOYED
from support import PANHANDLE, gridded_winds, write

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.long
def test_json_is_the_manifest_and_nothing_else(command, advisory, outages, store, tmp_path):
    config = write(tmp_path / "g.toml", "[forecast]\nmembers = 3\nseed = 5")
    status, output, messages = command(
        "run",
        advisory,
        "--store",
        store,
        "--bbox",
        *PANHANDLE,
        "--config",
        config,
        "--seed",
        7,
        "--json",
    )
    manifest = json.loads(output)
    assert status == 0
    assert (manifest["ensemble"]["members"], manifest["settings"]["forecast"]["seed"]) == (3, 7)
    assert all(
        Path(address).is_absolute() and Path(address).exists()
        for address in manifest["outputs"].values()
    )
    assert "Writing winds" in messages

    status, output, messages = command("outages", outages, "--storm", "AL302030", "--store", store)
    assert status == 0
    assert "Writing winds" not in messages
    assert "Gulf County, FL" in output
    assert manifest["outputs"]["winds"] in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "name a forecast"),
        (["run", "absent.txt"], "absent.txt: there is no such file"),
        (["run", "outages.csv"], "outages.csv: seems to be a table of outages"),
        (["run", "advisory.txt", "advisory.txt"], "given twice"),
        (["run", "advisory.txt", "--bbox", -82, 29, -88, 32], "grid.bbox"),
        (["run", "advisory.txt", "--bbox", -86, 29, -85.99, 32], "narrower"),
        (["run", "advisory.txt", "--step", 0.001, "--members", 2], "past the limit"),
        (["run", "advisory.txt", "--members", "many"], "--members"),
        (["run", "advisory.txt", "--wind", "breezy"], "forecast.wind"),
        (["run", "advisory.txt", "--membrs", 3], "--membrs"),
        (["run", "advisory.txt", "--storm", "AL012030"], "has no storm AL012030"),
        (["run", "advisory.txt", "--outages", "advisory.txt"], "advisory.txt, line"),
        (["run", "advisory.txt", "--store", "outages.csv"], "check --store"),
        (["run", "advisory.txt", "--store", "nonsense://x"], "cannot use this kind of address"),
        (["outages", "outages.csv", "--storm", "AL302030"], "no published run of AL302030"),
    ],
)
def test_bad_input_exits_2_with_one_message(
    command, advisory, outages, monkeypatch, arguments, message
):
    monkeypatch.chdir(advisory.parent)
    status, output, messages = command(*arguments)
    assert (status, output) == (2, "")
    assert messages.count("galeline: ") == 1
    assert message in messages.splitlines()[-1]
    assert not list(advisory.parent.rglob("manifest.json"))


@pytest.mark.long
def test_a_storms_name_is_printed_as_text(command, store, tmp_path):
    gridded_winds().assign_attrs(storm_name="[/bold]\x1b[2J:fire:").to_netcdf(tmp_path / "w.nc")
    assert "[/bold] [2J:fire: (AL302030)" in command("run", tmp_path / "w.nc", "--store", store)[1]


@pytest.mark.long
def test_a_wheel_runs_the_demo_in_an_empty_folder_with_no_server(tmp_path):
    source, site, empty = tmp_path / "source", tmp_path / "site", tmp_path / "empty"
    unwanted = shutil.ignore_patterns(".*", "build", "galeline-*", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=unwanted)
    install = [
        "install",
        "--quiet",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        site,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install, source], check=True, capture_output=True)
    empty.mkdir()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    environment |= {"PYTHONPATH": str(site), "PREFECT_HOME": str(tmp_path / "home")}
    result = subprocess.run(
        [sys.executable, "-m", "galeline", "demo", "--json"],
        cwd=empty,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert list(site.rglob("holland._fill_winds*")), "the wheel's own code was not the one that ran"

    manifest = json.loads(result.stdout)
    assert "121 times on 30 x 62 cells" in result.stderr
    assert manifest["ensemble"]["members"] == 1000
    assert manifest["simulated_outages"]
    assert "SIMULATED" in result.stderr
    assert result.stderr.endswith(f"page: {(empty / 'galeline-demo/index.html').as_uri()}\n")
    assert pd.read_parquet(manifest["outputs"]["outage_fits"])["simulated"].all()
    for noise in ("Traceback", "CancelledError", "| INFO", "prefect.", "Warning: Consolidated"):
        assert noise not in result.stderr

    with sqlite3.connect(tmp_path / "home/galeline-temporary/prefect.db") as database:
        tasks = database.execute("select name, state_type from task_run").fetchall()
    assert {state for _, state in tasks} == {"COMPLETED"}
    assert sum(name.startswith("Write winds") for name, _ in tasks) == 10
    assert any(name.startswith("Publish") for name, _ in tasks)


def test_every_deployment_names_a_flow():
    deployments = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    names = [load_flow_from_entrypoint(each["entrypoint"]).name for each in deployments]
    assert names == [f"galeline-{each['name']}" for each in deployments]
    assert names == [flow.name for flow in DEPLOYED]
