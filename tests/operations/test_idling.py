"""What keeps an idle server quiet leans on Prefect's insides, so a new pin must be held to it."""

import asyncio

from burner_redis.pubsub import PubSub
from docket import Docket
from prefect.server.api import background_workers

from galeline.operations.idling import quieten_background_worker


def test_a_quiet_worker_still_does_its_work_and_hears_a_cancellation(monkeypatch):
    for owner, name in ((background_workers, "Worker"), (PubSub, "get_message")):
        monkeypatch.setattr(owner, name, getattr(owner, name))
    assert quieten_background_worker()

    async def cancel_a_task():
        has_started, was_cancelled = asyncio.Event(), asyncio.Event()

        async def endless():
            has_started.set()
            try:
                await asyncio.Event().wait()
            finally:
                was_cancelled.set()

        async with Docket(url="memory://") as docket, background_workers.Worker(docket) as worker:
            assert worker.minimum_check_interval.total_seconds() >= 1
            working = asyncio.create_task(worker.run_forever())
            await docket.add(endless, key="endless")()
            await has_started.wait()
            await docket.cancel("endless")
            await was_cancelled.wait()
            working.cancel()

    asyncio.run(asyncio.wait_for(cancel_a_task(), 60))
