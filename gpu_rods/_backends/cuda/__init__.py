from ..._plan import Plan
from ..base import Backend, Unavailable


def open_checked(plan: Plan, device: int) -> Backend:
    raise Unavailable("this build has no CUDA kernels")
