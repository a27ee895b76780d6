"""Reach a Dask scheduler."""

import inspect
from typing import Any

from gpu_rods._base.errors import InputError, RunError

CONNECT_SECONDS = 10


def import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler: Dask is missing; install the extra [cluster]") from None
    return distributed


def client_of(scheduler: Any) -> Any:
    """A Client is returned as it is. One for an address has to be closed."""
    if isinstance(scheduler, (distributed := import_dask()).Client):
        return scheduler
    try:
        return distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"scheduler: cannot reach {scheduler} ({error}); start `dask scheduler` and "
            "give its address, such as tcp://HOST:8786"
        ) from None


def workers_of(client: Any) -> dict[str, dict[str, Any]]:
    try:
        if client.status != "running":
            raise OSError(f"the client is {client.status}")
        # Some versions list only a few workers unless asked, and older ones cannot be asked.
        can_ask = "n_workers" in inspect.signature(client.scheduler_info).parameters
        asked = {"n_workers": -1} if can_ask else {}
        return client.sync(client.scheduler.identity, **asked)["workers"]
    except (OSError, AttributeError) as error:
        raise RunError(f"lost the Dask scheduler ({error})") from error
