"""The Prefect server's own process. Given a port, it has the scheduler and the UI too.

It prints its port, starts on a line of standard input, and stops when that input closes: so it
does not outlive a parent that was killed.
"""

import gc
import os
import socket
import sys
import threading
from pathlib import Path

import uvicorn

_RARELY_NEEDED = ["LATE_RUNS", "PAUSE_EXPIRATIONS", "CLEANUP_RECONCILER", "REPOSSESSOR", "FOREMAN"]
_RARELY_NEEDED += ["CANCELLATION_CLEANUP", "SCHEDULER_RECENT_DEPLOYMENTS"]
# Requests, and work that is due at once, are not slowed by these.
_QUIET_WHILE_IDLE = {
    "PREFECT_SERVER_EVENTS_PROACTIVE_GRANULARITY": "PT30S",
    **{f"PREFECT_SERVER_SERVICES_{name}_LOOP_SECONDS": "120" for name in _RARELY_NEEDED},
}


def serve(ui_port: int | None) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", ui_port or 0))
    except OSError as error:
        print(f"port {ui_port} ({os.strerror(error.errno or 0)})")
        return
    # Or each answer waits 40 ms for an acknowledgement. asyncio sets it only on sockets of its own.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Its services call its own API, which no proxy could reach.
    unproxied = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if unproxied != "*":
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{unproxied},127.0.0.1".lstrip(",")
    home = os.environ.get("PREFECT_HOME", "~/.prefect")
    defaults = {
        "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Prefect would let any web page in the operator's browser start runs.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # The UI is unpacked at the first start, and Prefect's own folder may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(Path(home).expanduser() / "ui"),
    }
    for name, value in (defaults | _QUIET_WHILE_IDLE).items():
        os.environ.setdefault(name, value)

    if ui_port is None:
        os.environ.setdefault("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", "false")

    gc.disable()  # Collecting garbage while Prefect loads frees nothing, and takes a fifth of the time.
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=ui_port is None, final=True)
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))

    def stop_when_input_closes() -> None:
        while os.read(sys.stdin.fileno(), 64):
            pass
        server.should_exit = True

    if os.read(sys.stdin.fileno(), 64):
        threading.Thread(target=stop_when_input_closes, daemon=True).start()
        server.run([listener])


if __name__ == "__main__":
    serve(int(sys.argv[1]) if sys.argv[1:] else None)
