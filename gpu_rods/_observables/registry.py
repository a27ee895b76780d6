"""The one list of observables. Its order is that of the tally's sections, and of the figures."""

from gpu_rods._model.input import Setup

from .base import Observable
from .components.observable import Components
from .correlations.observable import Correlations
from .fields.observable import Fields
from .phase.observable import Phase
from .rare_events.observable import RareEvents
from .response.observable import Response
from .tagged.observable import Tagged
from .tracers.observable import Tracers
from .transfer.observable import Transfer

OBSERVABLES: list[Observable] = [
    Fields(),
    Phase(),
    Transfer(),
    Tracers(),
    Correlations(),
    Components(),
    Tagged(),
    Response(),
    RareEvents(),
]


def observables_of(config: Setup) -> list[Observable]:
    return [observable for observable in OBSERVABLES if observable.is_on(config)]
