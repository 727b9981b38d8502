"""What is due, and the ledger's states, with no Prefect."""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from galeline.operations.inbox.due import forecasts_due
from galeline.operations.inbox.ledger import Content, Cycle, Entry, Ledger, State
from galeline.operations.inbox.listing import read_ledger, write_ledger
from support import write

NOW = datetime(2030, 9, 1, 12, tzinfo=UTC)
EARLY, LATE = (Cycle(storm="AL302030", init=NOW - timedelta(hours=h)) for h in (12, 6))


def holding(*cycles):
    content = Content(state=State.DUE, sha256="digest", due=cycles)
    return Entry(signature="first", changed=NOW).read(content)


def due(now=NOW, **arrivals):
    return [tuple(job) for job in forecasts_due(Ledger(inbox="inbox", arrivals=arrivals), now)]


def test_deciding_needs_no_prefect():
    program = "import sys, galeline.operations.inbox.due; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_newest_cycle_is_first_unless_its_file_has_crashed():
    assert due(a=holding(EARLY), b=holding(LATE)) == [("b", LATE), ("a", EARLY)]
    assert due(a=holding(EARLY), b=holding(LATE).began(NOW)) == [("a", EARLY), ("b", LATE)]


def test_a_file_is_done_when_each_of_its_cycles_has_run():
    entry = holding(EARLY, LATE).ran(LATE)
    assert (entry.shown, due(a=entry)) == (("due", ""), [("a", EARLY)])
    assert (entry.ran(EARLY).shown, due(a=entry.ran(EARLY))) == (("done", ""), [])


def test_a_file_that_changes_waits_until_it_is_read_again():
    assert due(a=holding(LATE).seen("first", NOW)) == [("a", LATE)]
    changed = holding(LATE).seen("second", NOW)
    assert (changed.shown[0], due(a=changed)) == ("waiting", [])


@pytest.mark.parametrize(("failures", "pause_min"), [(1, 0), (2, 1), (3, 2), (5, 8), (40, 60)])
def test_pauses_double_up_to_an_hour(failures, pause_min):
    entry = holding(LATE)
    for _ in range(failures):
        entry = entry.began(NOW).failed("a full disk")
    assert (entry.shown, entry.tries.crashes) == (("failing", "a full disk"), 0)
    assert due(NOW + timedelta(minutes=pause_min), a=entry)
    assert bool(due(NOW + timedelta(minutes=pause_min, seconds=-1), a=entry)) == (pause_min == 0)


def test_a_ledger_of_the_first_release_keeps_its_meaning(tmp_path):
    time = "2030-09-01 06:00:00+00:00"
    cycle = {"storm": "AL302030", "init": time}
    reach = {"first": time, "last": time, "counties": ["12005"]}
    usual = {"signature": "1 2 3", "changed": time, "sha256": "digest", "examined": True}
    usual |= {"due": [], "done": [], "reach": None, "waiting_for": "", "rejection": ""}
    usual |= {"failure": "", "failures": 0, "crashes": 0, "tried": time}
    cases = {
        "done": ({"done": [cycle]}, ("done", "")),
        "due": ({"due": [cycle]}, ("due", "")),
        "new": ({"examined": False, "sha256": ""}, ("waiting", "it may still be being copied")),
        "bad": ({"rejection": "is cut"}, ("rejected", "is cut")),
        "disk": ({"due": [cycle], "failure": "full", "failures": 12}, ("failing", "full")),
        "reports": ({"reach": reach, "waiting_for": "no forecast"}, ("waiting", "no forecast")),
    }
    arrivals = {name: usual | changes for name, (changes, _) in cases.items()}
    file = tmp_path / "ledger.json"
    write(file, json.dumps({"format_version": 1, "inbox": "inbox", "arrivals": arrivals}))
    ledger = read_ledger(file)
    assert {name: entry.shown for name, entry in ledger.arrivals.items()} == {
        name: shown for name, (_, shown) in cases.items()
    }
    assert forecasts_due(ledger, LATE.init) == [("due", LATE)]
    assert ledger.arrivals["done"].done == (LATE,)
    write_ledger(file, ledger)
    assert read_ledger(file) == ledger
