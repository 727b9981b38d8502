import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import httpx
import moto.backends
import pytest
import s3fs
from distributed import Client
from fsspec.asyn import sync_wrapper
from moto.server import ThreadedMotoServer

import galeline
from galeline.flows.inbox import inbox_flow
from galeline.operations.inbox.listing import check_inbox, list_arrivals
from galeline.operations.inbox.watcher import Watcher
from galeline.operations.pages.server import serving_pages
from galeline.operations.status import store_status
from galeline.schemas.settings import PageSettings
from galeline.storage.files import locate, read_whole
from galeline.storage.pruning import prune
from support import (
    ADVISORY,
    PANHANDLE,
    assert_same_numbers,
    free_port,
    gridded_winds,
    outage_csv,
)  # fmt: skip

pytestmark = pytest.mark.orchestrated


@pytest.fixture
def s3(monkeypatch):
    # moto would list its own folders at every request.
    modules = list(moto.backends.list_of_moto_modules())
    monkeypatch.setattr(moto.backends, "list_of_moto_modules", lambda: modules)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "testing")
    s3fs.S3FileSystem.clear_instance_cache()
    files = s3fs.S3FileSystem(use_listings_cache=False)
    # moto's servers share their buckets.
    httpx.post(
        f"{os.environ['AWS_ENDPOINT_URL']}/moto-api/reset", trust_env=False
    ).raise_for_status()
    files.mkdir("ops")
    yield files
    s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.mark.long
def test_an_inbox_and_a_store_on_s3(s3, run, no_engine, outages, command, tmp_path):
    store = "s3://ops/runs"
    settings = galeline.Settings(
        forecast={"members": 6}, grid={"bbox": PANHANDLE}, inbox={"settle_s": 0}
    )
    inbox_flow("s3://ops/inbox", store, settings)
    s3.pipe({"ops/inbox/a.txt": ADVISORY.encode(), "ops/inbox/b.csv": outage_csv().encode()})
    for member in (0, 1):
        winds = gridded_winds().isel(member=member).to_netcdf(engine="scipy")
        s3.pipe(f"ops/inbox/members/m{member}.nc", bytes(winds))
    inbox_flow("s3://ops/inbox", store, settings)
    states = {each.name: each.state for each in store_status(store).inboxes[0].arrivals}
    assert states == {
        "a.txt": "done",
        "b.csv": "done",
        "members": "waiting",
        "refit of AL302030": "done",
    }

    remote, local = galeline.open_run("AL302030", store=store), run(outages=outages)
    assert remote.manifest.store_keys == local.manifest.store_keys
    assert_same_numbers(remote, local)
    assert command("report", "--store", store, "--output", tmp_path / "copy.html")[0] == 0

    for page in ("index.html", "AL302030/latest.html"):
        assert s3.info(f"ops/runs/{page}")["ContentType"].startswith("text/html")
    assert s3.cat("ops/runs/AL302030/latest.html") == (tmp_path / "copy.html").read_bytes()
    with serving_pages(store, PageSettings(port=0)) as address:
        assert "Reported out" in httpx.get(address, trust_env=False).text

    s3.pipe("ops/runs/AL302030/20300801T0000Z/aaaaaaaaaaaa/winds.zarr/half", b"x")
    assert (
        "abandoned work"
        in command("prune", "--store", store, "--older-than", 0, "--abandoned-after", 0)[1]
    )
    assert not s3.exists("ops/runs/AL302030/20300801T0000Z")
    s3.rm(f"{remote.manifest.outputs['winds']}/wind_speed/c/0/0/0/0")
    (fault,) = store_status(store, verify=True).damage
    assert "wind_speed/c/0/0/0/0 is missing" in fault

    status, _, message = command("run", "s3://ops/inbox/a.txt", "--store", "s3://typo/runs")
    assert (status, "check --store" in message, s3.exists("typo")) == (2, True, False)


@pytest.fixture
def cluster(prefect_api, tmp_path):
    """A scheduler's address, and two worker processes."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    dask = [sys.executable, "-m", "dask"]
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--port", str(port), *common]]
    commands += [[*dask, "worker", address, "--no-nanny", "--nthreads", "1", *common]] * 2
    with ExitStack() as stack, (tmp_path / "dask.log").open("w") as log:
        processes = []
        for command in commands:
            processes.append(
                stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log, cwd=tmp_path))
            )
            stack.callback(processes[-1].kill)
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes[1:]


@pytest.mark.long
def test_dask_gives_the_local_numbers_though_a_worker_is_killed(cluster, run, advisory, tmp_path):
    address, client, workers = cluster
    sections = {"forecast": {"members": 400}, "grid": {"bbox": PANHANDLE}}

    def die_while_writing_winds():
        replace = os.replace

        def die_at_a_chunk(draft, final, **options):
            if "wind_speed/c/" in str(final):
                os.kill(os.getpid(), signal.SIGKILL)
            replace(draft, final, **options)

        os.replace = die_at_a_chunk

    client.run(die_while_writing_winds, workers=list(client.scheduler_info()["workers"])[:1])
    settings = galeline.Settings(**sections, compute={"dask_scheduler": address})
    spread = galeline.run(advisory, store=tmp_path / "dask", settings=settings)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    local = run(**sections)
    assert spread.manifest.run_id == local.manifest.run_id
    assert_same_numbers(spread, local)


def test_a_bucket_that_allows_only_its_prefixes_and_no_deleting(s3, monkeypatch):
    call = s3fs.S3FileSystem._call_s3

    async def under_a_policy(self, method, *others, **request):
        place = request.get("Prefix", request.get("Key", ""))
        if method == "delete_objects":
            return {"Errors": [{"Code": "AccessDenied"}]}
        if not place.startswith(("inbox/", "runs/")):
            raise PermissionError("Access Denied")
        return await call(self, method, *others, **request)

    abandoned = "ops/runs/AL302030/20300801T0000Z/aaaaaaaaaaaa/half"
    s3.pipe(abandoned, b"x")
    s3fs.S3FileSystem.clear_instance_cache()
    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", under_a_policy)
    monkeypatch.setattr(s3fs.S3FileSystem, "call_s3", sync_wrapper(under_a_policy))
    check_inbox("s3://ops/inbox", "s3://ops/runs")
    assert list_arrivals(locate("s3://ops/inbox"), bool) == {}
    with pytest.raises(galeline.InputError, match="cannot be listed"):
        check_inbox("s3://ops/other", "s3://ops/runs")
    with pytest.raises(galeline.InputError, match="no such folder or bucket"):
        check_inbox("s3://typo/inbox", "s3://ops/runs")
    with pytest.raises(PermissionError, match="1 of its files could not be deleted"):
        prune("s3://ops/runs", abandoned_after_h=0)


def test_a_read_is_one_request(s3, monkeypatch):
    call, methods = s3fs.S3FileSystem._call_s3, []

    async def counted(self, method, *others, **request):
        methods.append(method)
        return await call(self, method, *others, **request)

    s3.pipe({"ops/chunk": b"values", "ops/empty": b""})
    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", counted)
    assert [read_whole(locate(f"s3://ops/{name}")) for name in ("chunk", "empty")] == [
        b"values",
        b"",
    ]
    assert methods == ["get_object"] * 2
    with pytest.raises(FileNotFoundError):
        read_whole(locate("s3://ops/absent"))


def test_the_watcher_takes_up_renewed_credentials(s3, no_engine, store, monkeypatch):
    call, faults = s3fs.S3FileSystem._call_s3, []

    async def with_the_latest_key_only(self, method, *others, **request):
        client = await self.set_session()
        if client._request_signer._credentials.access_key != os.environ["AWS_ACCESS_KEY_ID"]:
            raise PermissionError("The provided token has expired.")
        return await call(self, method, *others, **request)

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", with_the_latest_key_only)
    monkeypatch.setattr(s3fs.S3FileSystem, "call_s3", sync_wrapper(with_the_latest_key_only))
    s3fs.S3FileSystem.clear_instance_cache()
    watcher = Watcher("s3://ops/inbox", str(store), galeline.Settings(), print, faults.append)
    watcher.look()
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "renewed")
    watcher.look()
    assert len(faults) == 1 and "Cannot scan" in (store / "index.html").read_text()
    watcher.look()
    assert len(faults) == 1 and "Cannot scan" not in (store / "index.html").read_text()
