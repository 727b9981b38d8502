"""Keeping our own Prefect server quiet while nothing happens.

Left alone it wakes forty times a second. Requests, and work that is due at once, wake it whatever
is done here; only its rounds come less often.
"""

import asyncio
import functools
import importlib
import inspect
from contextlib import suppress
from datetime import timedelta
from typing import Any

import uvicorn

PAUSE_S = 1.0
_RARELY_NEEDED = ["LATE_RUNS", "PAUSE_EXPIRATIONS", "CLEANUP_RECONCILER", "REPOSSESSOR", "FOREMAN"]
_RARELY_NEEDED += ["CANCELLATION_CLEANUP", "SCHEDULER_RECENT_DEPLOYMENTS"]

QUIET_SETTINGS = {
    "PREFECT_SERVER_EVENTS_PROACTIVE_GRANULARITY": "PT30S",
    **{f"PREFECT_SERVER_SERVICES_{name}_LOOP_SECONDS": "120" for name in _RARELY_NEEDED},
}


class QuietServer(uvicorn.Server):
    async def main_loop(self) -> None:
        while not await self.on_tick(0):
            await asyncio.sleep(PAUSE_S)


def quieten_background_worker() -> bool:
    """Prefect has no setting for these pauses. A version that is built otherwise is left as it is."""
    with suppress(ImportError, AttributeError, TypeError):
        workers: Any = importlib.import_module("prefect.server.api.background_workers")
        pause = timedelta(seconds=2 * PAUSE_S)
        pauses = {"minimum_check_interval": pause, "scheduling_resolution": pause}
        inspect.signature(workers.Worker).bind_partial(**pauses)
        workers.Worker = functools.partial(workers.Worker, **pauses)
        _listen_less_often(importlib.import_module("burner_redis.pubsub").PubSub)
        return True
    return False


def _listen_less_often(channel: Any) -> None:
    """The worker hears of cancellations from an in-memory Redis, which polls to imitate a wait."""
    get_message = channel.get_message
    inspect.signature(get_message).bind(None, False, timeout=0.0)

    async def after_a_pause(
        self: Any, ignore_subscribe_messages: bool = False, timeout: float | None = 0.0
    ) -> Any:
        message = await get_message(self, ignore_subscribe_messages, timeout=timeout and 0.0)
        if message is None and timeout:
            await asyncio.sleep(PAUSE_S)
        return message

    channel.get_message = after_a_pause
