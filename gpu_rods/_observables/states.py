"""The rods themselves, for code on the host. It has no variables, and is in no config."""

from .._input import Setup
from .._probes import Requests
from .base import Observable


class StatesAlone(Observable):
    def request(self, config: Setup, requests: Requests) -> None:
        requests.states()
