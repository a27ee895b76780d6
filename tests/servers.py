"""Servers that the tests start for themselves, on loopback only."""

import json
import os
import select
import socket
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress


def free_port():
    return free_ports(1)[0]


def free_ports(count):
    with ExitStack() as stack:
        listeners = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in listeners]


@contextmanager
def serving(*arguments, port=None, program=(sys.executable, "-m"), **options):
    command = [*program, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, **quiet, **options)
    try:
        deadline = time.monotonic() + 180
        while port and not _answers(port):
            assert process.poll() is None and time.monotonic() < deadline, command
            time.sleep(0.1)
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def seaweedfs(weed, folder):
    """A real S3 server, which takes the keys of the environment. Yields its port."""
    keys = {
        "accessKey": os.environ["AWS_ACCESS_KEY_ID"],
        "secretKey": os.environ["AWS_SECRET_ACCESS_KEY"],
    }
    user = {"name": "test", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    (folder / "data").mkdir()
    names = [f"{part}.port{kind}" for part in _SEAWEED_PARTS for kind in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    flags = [f"-{name}={port}" for name, port in ports.items()]
    with serving(
        "server", *_SEAWEED_FLAGS, *flags, port=ports["s3.port"], program=[weed], cwd=folder
    ):
        yield ports["s3.port"]


_SEAWEED_PARTS = ("master", "volume", "filer", "s3")
_SEAWEED_FLAGS = (
    *("-dir=data", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"),
    *("-s3", "-s3.config=s3.json", "-s3.port.iceberg=0"),
    *("-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"),
    *("-master.volumeSizeLimitMB=64", "-volume.max=500", "-master.electionTimeout=1s"),
)


@contextmanager
def relay(port, on_request):
    """Stands before a server, and lets `on_request` hold up what a client sends. Yields its URL."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
                other = {self.request: server, server: self.request}
                while data := (source := select.select(list(other), [], [])[0][0]).recv(65536):
                    if source is self.request:
                        on_request(data)
                    other[source].sendall(data)

    front = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    front.daemon_threads = True
    threading.Thread(target=front.serve_forever, daemon=True).start()
    try:
        yield f"http://127.0.0.1:{front.server_address[1]}"
    finally:
        front.shutdown()
        front.server_close()


def _answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
