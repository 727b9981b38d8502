"""A store's pages on loopback: the situation, the reports and their tables, and no other file."""

import os
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from galeline.schemas.errors import InputError
from galeline.schemas.settings import PageSettings
from galeline.storage import pages, publication
from galeline.storage.files import Address, Location, digest, locate, read_whole, signature

USUAL_PORT = 4280
_STORM = r"[A-Za-z0-9_-]+"
_RUN = r"\d{8}T\d{4}Z/(what-if/)?[0-9a-f]{12}"
_GEOJSON = "counties.geojson"
_TABLE = (
    r"(counties|utilities|outage_curve|districts|district_curves|feeders)\.csv"
    r"|(counties|lines)\.gpkg|counties\.geojson"
)
_REVIEW = r"review/(review\.(html|csv)|forecasts\.csv)"
_OF_A_STORM = rf"{_STORM}/(latest\.html|{_REVIEW}|{_RUN}/(report\.html|{_TABLE}))"
_OF_RISK = r"risk/[0-9a-f]{12}/(report\.html|(risk|utility_risk|storms)\.csv)"
_PUBLISHED = re.compile(f"{_OF_A_STORM}|{_OF_RISK}")
_TYPES = {
    ".html": "text/html",
    ".json": "application/json",
    ".csv": "text/csv",
    ".gpkg": "application/geopackage+sqlite3",
    ".geojson": "application/geo+json",
}
_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff", "X-Galeline": "1"}


@contextmanager
def serving_pages(store: Address, settings: PageSettings) -> Iterator[str]:
    """Yields their address."""
    # Another site's name that leads to this machine must not let that site read the pages.
    hosts = ["127.0.0.1", "localhost", *filter(None, [urlsplit(settings.url or "").hostname])]
    app = Starlette(
        routes=[Route("/{path:path}", lambda request: _answer(locate(store), request))],
        middleware=[Middleware(TrustedHostMiddleware, allowed_hosts=hosts)],
    )
    config = uvicorn.Config(
        app, log_config=None, lifespan="off", ws="none", timeout_graceful_shutdown=1
    )
    with _listener(settings.port) as listener:
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join(5)


def _listener(port: int | None) -> socket.socket:
    """With no port asked for, a free one if the usual one is taken."""
    if port is None:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", USUAL_PORT))
    try:
        return socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"cannot listen on port {port} ({cause}); choose another --page-port"
        ) from None


def _answer(store: Location, request: Request) -> Response:
    path = request.path_params["path"] or pages.INDEX
    if re.fullmatch(f"{_STORM}/?", path):
        return RedirectResponse(f"/{path.rstrip('/')}/{pages.LATEST_REPORT}")
    try:
        if re.fullmatch(f"{_STORM}/({_TABLE})", path):
            storm, name = path.split("/")
            if run := publication.latest_run(store / storm):
                lent = (at for at in map(locate, run.outputs.values()) if at.name == name)
                folder = next((at.parent.name for at in lent), run.run_id)
                path = publication.manifest_path(store, run).replace(
                    f"{run.run_id}/{publication.MANIFEST}", f"{folder}/{name}"
                )
        source = path.replace(_GEOJSON, "counties.gpkg")
        if _is_served(store, source):
            headers = _HEADERS | {"ETag": f'"{digest(source, signature(store / source))[:20]}"'}
            if request.headers.get("if-none-match") == headers["ETag"]:
                return Response(status_code=304, headers=headers)
            return Response(_content(store / path), 200, headers, _TYPES[(store / path).suffix])
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        pass
    except Exception:  # botocore's errors share no class with Python's own
        return PlainTextResponse("The store cannot be read.", 503, _HEADERS)
    return PlainTextResponse("There is no such page.", 404, _HEADERS)


def _content(file: Location) -> bytes:
    if file.name != _GEOJSON:
        return read_whole(file)
    from galeline.storage.exports import counties_as_geojson  # slow to import

    return counties_as_geojson(publication.read_manifest(file.parent))


def _is_served(store: Location, path: str) -> bool:
    if path not in (pages.INDEX, pages.SITUATION) and not _PUBLISHED.fullmatch(path):
        return False
    page = store / path
    if isinstance(page, Path) and page.is_symlink():
        return False
    if "/" not in path:
        return not pages.is_someone_elses(page)
    mark = publication.LATEST if page.name == pages.LATEST_REPORT else publication.MANIFEST
    return page.with_name(mark).exists()
