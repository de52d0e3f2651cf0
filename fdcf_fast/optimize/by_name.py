"""The optimisers by name, for callers whose options arrive as data."""

from collections.abc import Mapping
from typing import Any

from ..checks import require_known
from ..model.network import Network
from .maximize import OPTIONS, maximize_sum_se, maximize_wsee
from .maxmin import max_min_se
from .solution import Solution

OBJECTIVES = ("wsee", "sum_se", "min_se")
OPTIMIZER_ARGUMENTS = ("min_se", "weights", "start", *OPTIONS)
_MAX_MIN_ARGUMENTS = ("method", "solver", "tol", "max_iter")


def optimize(net: Network, objective: str, options: Mapping[str, Any]) -> Solution:
    require_known("objective", objective, OBJECTIVES)
    for name in options:
        require_known(
            f"option for {objective}",
            name,
            _MAX_MIN_ARGUMENTS if objective == "min_se" else OPTIMIZER_ARGUMENTS,
        )
    if objective == "min_se":
        return max_min_se(net, **options)
    return (maximize_wsee if objective == "wsee" else maximize_sum_se)(net, **options)
