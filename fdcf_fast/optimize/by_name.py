"""The optimisers by name, for callers whose options arrive as data."""

from collections.abc import Mapping
from typing import Any

from ..kernels.form import objectives
from ..model.sinr.model import ModelLike
from ..support.checks import require_known
from .maximize import maximize
from .maxmin import max_min_se
from .options import OPTIONS
from .solution import Solution

OBJECTIVES = (*objectives.OBJECTIVES, "min_se")
OPTIMIZER_ARGUMENTS = ("min_se", "weights", "start", *OPTIONS)
_MAX_MIN_ARGUMENTS = ("method", "solver", "tol", "max_iter", "starts", "start")


def optimize(net: ModelLike, objective: str, options: Mapping[str, Any]) -> Solution:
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
