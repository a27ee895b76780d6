"""What a launch costs, in plain rod-snapshots. A fast card does ten billion of them a second."""

from ..._plan import Plan

# Each of these visits every rod. A wave is some sixty float64 operations, slow on most cards.
_BIN_PROBE, _WAVE, _STATES = 1.0, 6.0, 2.0
_GHOST, _SLOT, _POWER_SUM, _PRODUCT = 4.0, 0.25, 0.5, 0.01
# The driver may end a launch that holds a display's GPU for seconds, and a stop waits for one.
WORK_PER_LAUNCH = 2**28


def work_of_snapshot(plan: Plan) -> float:
    """Of one realization at one time."""
    probes = plan.probes
    visits = _BIN_PROBE * probes.bin_count + _WAVE * probes.wave_count
    visits += _STATES * bool(probes.state_slot) + probes.anchor_count / plan.times
    return (
        max(plan.capacity, 32) * (1 + visits)
        + _GHOST * probes.ghost_count
        + _SLOT * probes.summed_slots
    )


def work_of_reductions(plan: Plan) -> float:
    """Of one realization."""
    products = float((plan.reductions.matrices["size"].astype(float) ** 2).sum())
    return _POWER_SUM * plan.reductions.power_sum_count + _PRODUCT * products
