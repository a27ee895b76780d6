"""The rods themselves, for code on the host. It has no variables, and is in no config."""

from gpu_rods._model.input import Setup

from .base import Observable
from .probes import Requests


class StatesAlone(Observable):
    def request(self, config: Setup, requests: Requests) -> None:
        requests.states()
