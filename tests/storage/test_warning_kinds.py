"""A warning keeps its kind on the way to the manifest, whatever its words."""

import pickle

import pandas as pd

from galeline.schemas.warning_kinds import Caveat, kind_of
from galeline.storage.parquet import read_table, write_table
from support import write


def test_a_kind_is_kept_by_a_table_and_by_another_process(tmp_path):
    warnings = [Caveat("Any words.", "note"), "The run has no kind in these words."]
    write_table(tmp_path / "a.parquet", pd.DataFrame({"a": [1]}), warnings)
    stored = read_table(tmp_path / "a.parquet").copy().attrs["warnings"]
    for found in (stored, pickle.loads(pickle.dumps(stored))):
        assert found == warnings and list(map(kind_of, found)) == ["note", "result"]


def test_a_runs_warnings_are_sorted_by_kind(run, tmp_path):
    rows = "time,county,state,customers_out,customers\n2030-09-02T00:00Z,SANTA,FL,500,70000\n"
    manifest = run(outages=[write(tmp_path / "cut.csv", rows)]).manifest
    assert {type(each) for each in manifest.warnings} == {str}
    assert any("Cut county names" in each for each in manifest.warnings_of("diagnostic"))
    assert any("The grid covers only part" in each for each in manifest.warnings_of("result"))
    assert any("radius of maximum wind" in each for each in manifest.notes)
