"""Progress, for whoever listens to the ``galeline.progress`` logger."""

import logging

_log = logging.getLogger("galeline.progress")


def log_progress(activity: str, done: int = 0, total: int = 1) -> None:
    _log.info(activity, extra={"done": done, "total": total})
