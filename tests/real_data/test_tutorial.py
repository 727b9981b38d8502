"""docs/tutorial.md, step by step. Each line that it quotes must be printed by the command before it."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from support import write

PAGE = Path(__file__).resolve().parents[2] / "docs/tutorial.md"
DOWNLOADS = {
    **{f"advisory-{n:02}.txt": f"advisories/al142018.fstadv.{n:03}.txt" for n in (1, 12, 19)},
    "best-track.dat": "best-tracks/bal142018.dat",
    "florida.csv": "outages/michael2018_fdem_county_timeseries.csv",
}


@pytest.mark.long
def test_the_tutorial(data, command, no_engine, no_pictures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, source in DOWNLOADS.items():
        shutil.copy(data / source, name)
    text, printed = PAGE.read_text(encoding="utf-8"), ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            write(tmp_path / "michael.toml", block)
        elif language == "csv":
            write(tmp_path / "ours.csv", block)
        elif language == "python":
            exec(block, {})
        elif language == "sh":
            status, printed, _ = command(*shlex.split(block)[1:])
            assert status == 0
        else:
            assert [line for line in block.splitlines() if line not in printed] == []
    shown = set(re.findall(r"figures/(\w+\.png)", text))
    assert shown - {file.name for file in tmp_path.glob("*.png")} == {"tutorial_report.png"}
    assert all((PAGE.parent / "figures" / name).exists() for name in shown)
