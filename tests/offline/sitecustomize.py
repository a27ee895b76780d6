"""Keeps the tests, and every Python process that they start, on loopback."""

import sys

LOOPBACK = ("127.0.0.1", "::1", "localhost")


def stay_on_loopback(event, arguments):
    if event in ("socket.connect", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in LOOPBACK:
            raise PermissionError(f"a test must not contact {address[0]}")


sys.addaudithook(stay_on_loopback)
