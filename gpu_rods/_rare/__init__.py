"""Sample rare events: by an exact tilt where there is one, and else by a chain.

Both give replicas. A replica is a set of states with weights, whose weighted sum of any function
has the mean of that function in the plain ensemble. So replicas add up as realizations do.
"""

from .starting import check_function, with_rare_events

__all__ = ["check_function", "with_rare_events"]
