"""The user's own Prefect, proxy, passwords and library settings change nothing, and are not changed."""

import json
import os
import subprocess
import sys

import pandera.config
import pytest
import zarr
from pandera.errors import SchemaError

import galeline
from galeline.flows.forecast import forecast_flow
from galeline.schemas.stores import WINDS
from support import ADVISORY, assert_only_whole_runs, free_port, gridded_winds, write

SESSION = """
import galeline, httpx, json, os
from prefect import flow
from prefect.settings import PREFECT_API_URL, PREFECT_API_AUTH_STRING, temporary_settings
from galeline.operations.prefect.session import prefect_session

with prefect_session():
    answer = flow(lambda: 42, name="any")()
    url = PREFECT_API_URL.value()
    unasked = httpx.post(f"{url}/flows/count", trust_env=False).status_code
    try:
        with temporary_settings({PREFECT_API_AUTH_STRING: "ops:wrong"}), prefect_session():
            refusal = None
    except galeline.InputError as error:
        refusal = str(error)
print(json.dumps([answer, unasked, refusal, os.environ.get("NO_PROXY")]))
"""


@pytest.mark.long
def test_a_temporary_server_amid_a_proxy_a_password_and_the_users_database(tmp_path):
    (home := tmp_path / "home").mkdir()
    databases = [write(file, "not ours") for file in (home / "prefect.db", tmp_path / "team.db")]
    write(
        tmp_path / "prefect.toml",
        f'[server.database]\nconnection_url = "sqlite+aiosqlite:///{databases[1]}"',
    )
    environment = {
        k: v for k, v in os.environ.items() if "PREFECT" not in k and "proxy" not in k.lower()
    }
    environment |= dict.fromkeys(
        ["HTTP_PROXY", "http_proxy", "ALL_PROXY"], f"http://127.0.0.1:{free_port()}"
    )
    environment |= {"PREFECT_HOME": str(home), "PREFECT_SERVER_API_AUTH_STRING": "ops:secret"}
    result = subprocess.run(
        [sys.executable, "-c", SESSION],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    answer, unasked, refusal, no_proxy = json.loads(result.stdout)
    assert (answer, unasked, no_proxy) == (42, 401, None)
    assert "set PREFECT_API_AUTH_STRING" in refusal
    assert [file.read_text() for file in databases] == ["not ours"] * 2


@pytest.mark.parametrize(
    "off",
    [
        {"validation_enabled": False},
        {"validation_depth": "SCHEMA_ONLY"},
        {"validation_depth": "DATA_ONLY"},
    ],
)
def test_pandera_cannot_be_switched_off(run, tmp_path, off):
    with pandera.config.config_context(**off):
        with pytest.raises(galeline.InputError, match="must lie in"):
            run(write(tmp_path / "a.txt", ADVISORY.replace("105 KT", "910 KT")))
        winds = gridded_winds().astype("float32")
        for spoilt in (winds.where(winds["member"] != 2), winds.isel(member=0)):
            with pytest.raises(SchemaError):
                WINDS.validate(spoilt)


@pytest.mark.long
def test_zarrs_default_format_is_not_ours(run, store, outages):
    with zarr.config.set({"default_zarr_format": 2, "array.order": "F"}):
        assert run(outages=outages).counties["name"].sel(county="12005") == "Bay County"
    assert_only_whole_runs(store)


def test_thousands_of_paths_reach_the_flow(prefect_api, store, tmp_path):
    paths = [str(tmp_path / f"{'a long name ' * 5}{number}.nc") for number in range(8000)]
    with pytest.raises(galeline.InputError, match="a member file is given twice"):
        forecast_flow([*paths, paths[0]], str(store))
