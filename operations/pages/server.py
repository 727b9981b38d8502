"""A store's pages on loopback: the situation page and the reports, and no other file."""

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
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from galeline.schemas.errors import InputError
from galeline.schemas.settings import PageSettings
from galeline.storage import pages, publication
from galeline.storage.files import Address, Location, digest, locate, read_whole, signature

USUAL_PORT = 4280
_STORM = r"[A-Za-z0-9_-]+"
_REPORT = re.compile(rf"{_STORM}/(latest\.html|\d{{8}}T\d{{4}}Z/[0-9a-f]{{12}}/report\.html)")
_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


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
        if _is_a_page(store, path):
            headers = _HEADERS | {"ETag": f'"{digest(signature(store / path))[:20]}"'}
            if request.headers.get("if-none-match") == headers["ETag"]:
                return Response(status_code=304, headers=headers)
            return HTMLResponse(read_whole(store / path), headers=headers)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        pass
    except Exception:  # botocore's errors share no class with Python's own
        return PlainTextResponse("The store cannot be read.", 503, _HEADERS)
    return PlainTextResponse("There is no such page.", 404, _HEADERS)


def _is_a_page(store: Location, path: str) -> bool:
    if path != pages.INDEX and not _REPORT.fullmatch(path):
        return False
    page = store / path
    if isinstance(page, Path) and page.is_symlink():
        return False
    if path == pages.INDEX:
        return not pages.is_someone_elses(page)
    mark = publication.LATEST if page.name == pages.LATEST_REPORT else publication.MANIFEST
    return page.with_name(mark).exists()
