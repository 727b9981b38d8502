"""The temporary Prefect server's own process.

It prints its port, starts on a line of standard input, and stops when that input closes: so it
does not outlive a parent that was killed.
"""

import os
import socket
import sys
import threading


def serve() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))

    def stop_when_input_closes() -> None:
        while os.read(sys.stdin.fileno(), 64):
            pass
        server.should_exit = True

    if os.read(sys.stdin.fileno(), 64):
        threading.Thread(target=stop_when_input_closes, daemon=True).start()
        server.run([listener])


if __name__ == "__main__":
    serve()
