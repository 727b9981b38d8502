"""Loaded by every Python under a soak. A flow's process springs the traps that the soak has laid.

A trap is a file named <number>.<what happens>, which holds the pattern of a path in the store.
"""

import errno
import os
import re
import signal
import sys
from pathlib import Path

TRAPS, STORE = os.environ.get("SOAK_TRAPS"), os.environ.get("SOAK_STORE")
replace = os.replace


def sprung_by(path):
    for trap in sorted(Path(TRAPS, "laid").iterdir()):
        try:
            if re.search(trap.read_text(), path):
                replace(trap, Path(TRAPS, "sprung", trap.name))
                return trap.suffix[1:]
        except FileNotFoundError:
            continue
    return None


def replace_or_fail(draft, final, **options):
    fault = sprung_by(str(final)) if str(final).startswith(STORE) else None
    if fault and not fault.startswith("kill"):
        number = getattr(errno, fault)
        raise OSError(number, os.strerror(number))
    if fault != "kill-before":
        replace(draft, final, **options)
    if fault:
        os.kill(os.getpid(), signal.SIGKILL)


if TRAPS and "serve" not in sys.orig_argv:
    os.replace = replace_or_fail
