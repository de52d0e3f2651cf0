"""Optimising the powers and designing the MMSE combiners for them, in turn."""

from collections.abc import Callable
from typing import Any

from ..model.network import Network
from ..model.setup.schemes import SAMPLED_NAMES
from ..support.checks import whole_number
from ..support.errors import InfeasibleError, InputError
from .solution import Solution

NOTHING_TO_RETUNE = f"retune is for the uplink's combiners under processing={SAMPLED_NAMES}"


def can_retune(net: Network) -> bool:
    return net.params.scheme.is_sampled and net.n_ul > 0


def checked_rounds(rounds: Any) -> int:
    return whole_number("retune", rounds, 0, 1000)


def solve_and_retune(net: Network, solve: Callable[[Network], Solution], rounds: Any) -> tuple[Network, Solution]:
    """The combiners do not maximise the bound that is optimised, so a round can lose. That ends the rounds."""
    if checked_rounds(rounds) and not can_retune(net):
        raise InputError(NOTHING_TO_RETUNE)
    best = solve(net)
    for _ in range(int(rounds)):
        tuned = net.tuned_to(best)
        try:
            solution = solve(tuned)
        except InfeasibleError:
            break
        if (solution.history[-1] - best.history[-1]) * (-1 if best.objective == "power" else 1) <= 0:
            break
        net, best = tuned, solution
    return net, best
