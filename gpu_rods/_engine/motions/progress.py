"""Say how far long realizations have come. It counts collisions, and never looks at a clock."""

from gpu_rods._base.errors import log
from gpu_rods._base.resource_limits import usable_cores
from gpu_rods._engine.plan import FIRST_TRIAL, Plan

_SECONDS_EACH, _DAY = 4e-8, 86_400  # a collision on one core, roughly
_FIRST_LOOK, _BETWEEN_NOTICES = 2**24, 2**28


def days_of(collisions: float, cores: int) -> float:
    return collisions * _SECONDS_EACH / cores / _DAY


def long_run_warning(collisions: float, cores: int) -> str | None:
    if (days := days_of(collisions, cores)) < 1:
        return None
    return (
        f"this run needs about {collisions:.1g} collisions, which would take some {days:,.0f} "
        f"day{'s' * (days >= 1.5)} on {cores} core{'s' * (cores > 1)}; use fewer realizations or "
        "rods, or a shorter time"
    )


class Progress:
    """Of some realizations that move side by side."""

    def __init__(self, plan: Plan, first: int, rows: int) -> None:
        self._plan, self._first, self._rows = plan, first, rows
        self._earlier, self._collisions, self._next = 0, 0, _FIRST_LOOK

    def restart(self) -> None:
        self._earlier = self._collisions

    def counts(self, collisions: int) -> bool:
        """Take those since the last restart, and return whether it is time to `tell`."""
        self._collisions = self._earlier + collisions
        return self._collisions >= self._next

    def tell(self, time: float) -> None:
        """Warn if they are far more than the config led one to expect."""
        config, is_first = self._plan.requests.setup, self._next == _FIRST_LOOK
        self._next = self._collisions + _BETWEEN_NOTICES
        each = self._collisions / self._rows * config.times[-1] / max(time, 1e-300)
        if each * self._rows > _BETWEEN_NOTICES:
            which = "a trial" if self._first >= FIRST_TRIAL else f"realization {self._first:,}"
            log.info("%s has reached t = %.3g of %g", which, time, config.times[-1])
        cores, cautions = usable_cores(), self._plan.requests.cautions
        is_news = is_first and days_of(self._plan.collisions * config.realizations, cores) < 1
        warning = is_news and long_run_warning(each * config.realizations, cores)
        if warning and not any(said.startswith(warning[:20]) for said in cautions):
            cautions.append(warning)  # which the next batches then know of
            log.warning("%s", warning)
