"""The optimisers by name, for callers whose options arrive as data."""

from collections.abc import Callable, Mapping
from typing import Any

from ..kernels.form import objectives
from ..support.checks import require_known
from .maximize import (
    maximize,
    maximize_gee,
    maximize_proportional_fairness,
    maximize_sum_se,
    maximize_wsee,
    minimize_power,
)
from .maxmin import max_min_se
from .options import OPTIONS

OBJECTIVES = (*objectives.OBJECTIVES, "min_se")
OPTIMIZERS: dict[str, Callable[..., Any]] = {
    "wsee": maximize_wsee,
    "sum_se": maximize_sum_se,
    "gee": maximize_gee,
    "fairness": maximize_proportional_fairness,
    "power": minimize_power,
    "min_se": max_min_se,
}
OPTIMIZER_ARGUMENTS = ("min_se", "weights", "start", *OPTIONS)
_MAX_MIN_ARGUMENTS = ("method", "solver", "tol", "max_iter", "starts", "start", "progress")


def optimize(net: Any, objective: str, options: Mapping[str, Any]) -> Any:
    require_known("objective", objective, OBJECTIVES)
    for name in options:
        require_known(
            f"option for {objective}",
            name,
            _MAX_MIN_ARGUMENTS if objective == "min_se" else OPTIMIZER_ARGUMENTS,
        )
    if objective == "min_se":
        return max_min_se(net, **options)
    return maximize(objective, net, **options)
