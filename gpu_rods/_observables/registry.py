"""The one list of observables. Its order is that of the tally's sections, and of the figures."""

from .._config import Setup
from .base import Observable
from .components import Components
from .correlations import Correlations
from .fields import Fields
from .phase import Phase
from .response import Response
from .tagged import Tagged
from .tracers import Tracers
from .transfer import Transfer

OBSERVABLES: list[Observable] = [
    Fields(),
    Phase(),
    Transfer(),
    Tracers(),
    Correlations(),
    Components(),
    Tagged(),
    Response(),
]


def observables_of(config: Setup) -> list[Observable]:
    return [observable for observable in OBSERVABLES if observable.is_on(config)]
