"""What is left undone. Speed itself is shown by `make bench`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from galeline import InputError, Settings, open_run
from galeline._runs import run_or_repeat
from galeline.inputs.forecasts import members
from galeline.storage import outbox
from galeline.storage.arrays import chunks
from galeline.tasks import report
from support import PANHANDLE, write

IMPORTS = """
import sys
from galeline.cli.main import main
try:
    main(sys.argv[1:])
finally:
    print("heavy:", sorted({"numba", "prefect"} & set(sys.modules)))
"""

KERNEL = """
from galeline.model.kernels import kernel

@kernel
def double(x):
    return 2 * x

print(double(2), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("--help", 0),
        ("status --store .", 0),
        ("inspect advisory.txt", 0),
        ("run advisory.txt --step 0", 2),
        ("run no-such-file", 2),
        ("serve --inbox . --every 0", 2),
    ],
)
def test_neither_prefect_nor_numba_is_imported(advisory, arguments, status):
    line = [sys.executable, "-c", IMPORTS, *arguments.split()]
    result = subprocess.run(line, cwd=advisory.parent, capture_output=True, text=True)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (status, "heavy: []")


@pytest.mark.long
def test_kernels_are_cached_though_their_folder_cannot_be_written(tmp_path):
    # A file in the way stops root too, as permissions would not.
    blocked = write(tmp_path / "__pycache__", "")

    def hits(cache):
        environment = {
            name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"
        }
        environment |= {"XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
        return subprocess.check_output(
            [sys.executable, tmp_path / "script.py"], env=environment
        ).split()

    write(tmp_path / "script.py", KERNEL)
    assert [hits(tmp_path / "home"), hits(tmp_path / "home")] == [[b"4", b"0"], [b"4", b"1"]]
    assert hits(blocked) == [b"4", b"0"]


def test_an_unchanged_rerun_computes_nothing(run, monkeypatch):
    first = run().manifest
    for module, name in (
        (members, "radii_winds"),
        (members, "packed_radii_winds"),
        (chunks.ChunkedArray, "read"),
        (report, "page"),
    ):
        monkeypatch.setattr(module, name, None)
    assert run().manifest == first


@pytest.mark.long
def test_a_repeat_with_no_server_is_answered_from_the_store(
    run, advisory, store, monkeypatch, tmp_path
):
    monkeypatch.delenv("PREFECT_API_URL")
    monkeypatch.setattr("galeline.operations.prefect.session.is_temporary", lambda: True)
    first = run()
    arguments = ["run", advisory, "--store", store, "--members", 6, "--bbox", *PANHANDLE]
    said = subprocess.check_output([sys.executable, "-c", IMPORTS, *map(str, arguments)], text=True)
    assert said.endswith("heavy: []\n")
    assert f"Published run {first.manifest.run_id}" in said and "Customers out at the peak" in said

    def is_a_repeat(**forecast):
        chosen = Settings(forecast={"members": 6, **forecast}, grid={"bbox": PANHANDLE})
        return run_or_repeat(advisory, store, (), chosen, None)[1]

    assert [is_a_repeat(), is_a_repeat(seed=1)] == [True, False]
    # The other seed's run now stands, so this one must be made to stand again.
    assert [is_a_repeat(), is_a_repeat()] == [False, True]
    # The tests' server is named in Prefect's settings, and can take a page that was left for one.
    page = outbox.announcements_of(store, first.manifest.run_id)[0]
    outbox.owe(store, page.model_copy(update={"key": "unsent", "posted": None}))
    assert [is_a_repeat(), is_a_repeat()] == [False, True]
    assert open_run("testa", store=store) == first
    next(Path(first.manifest.outputs["damage"]).glob("fr2/c/*/*")).write_bytes(b"spoilt")
    with pytest.raises(InputError, match="damaged"):
        run()


def test_a_series_and_a_map_each_lie_in_a_small_part_of_the_store(run):
    damage = Path(run(grid={"step_degrees": 0.03}).manifest.outputs["damage"])

    def size(pattern):
        return sum(file.stat().st_size for file in damage.glob(pattern) if file.is_file())

    assert 0 < size("cumulative_rate/c/*/1/1") < size("cumulative_rate/c/*/*/*") / 20
    assert 0 < size("cumulative_rate/c/1/*/*") < size("**/*") / 10


@pytest.mark.parametrize(
    "changes",
    [
        {"forecast": {"members": 100_000}, "grid": {"step_degrees": 0.002}},
        {"grid": {"step_degrees": 0.001}},
    ],
)
def test_a_run_past_the_limits_is_refused_before_its_members_are_made(run, monkeypatch, changes):
    monkeypatch.setattr(members, "sample_members", None)
    with pytest.raises(InputError, match="past the limit"):
        run(**changes)
