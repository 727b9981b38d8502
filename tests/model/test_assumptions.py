"""The record of the numbers that were set by hand."""

import re
import subprocess
import sys
from pathlib import Path

from galeline.model.outage.assumptions import entries

ROOT = Path(__file__).resolve().parents[2]


def test_each_has_a_unit_and_a_reason_that_says_where_it_comes_from():
    for entry in entries():
        assert entry.unit, entry.name
        assert re.fullmatch(r"(A judgement|Read from|Chosen by).*: .+\.", entry.reason), entry.name


def test_each_is_used():
    files = {*ROOT.glob("model/**/*.py"), *ROOT.glob("tasks/*.py")}
    files.remove(ROOT / "model/outage/assumptions.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    used = set(re.findall(r"\b(?=(\w+\.\w+))", source))
    names = {entry.name for entry in entries()}
    assert names
    assert names - used == set()


def test_the_record_needs_neither_numba_nor_pandas():
    code = (
        "import sys, galeline.model.outage.assumptions;"
        "assert not {'numba', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
