"""Optimising the powers and designing the MMSE combiners for them, in turn."""

import dataclasses
import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..model.network import NO_RETUNING_OF_GIVEN_BEAMS, Network, NetworkLike, as_network
from ..model.setup.schemes import SAMPLED_NAMES
from ..support.checks import whole_number
from ..support.errors import ConvergenceWarning, InfeasibleError, InputError, ModelWarning
from ..support.notices import each_once, says_each_once
from .maximize import maximize_wsee
from .maxmin import max_min_se
from .solution import Solution

NOTHING_TO_RETUNE = f"retune is for the uplink's combiners under processing={SAMPLED_NAMES}"
_MOST_MAX_MIN_ROUNDS = 20
_LEAST_MAX_MIN_GAIN = 1e-3
Solve = Callable[[Network], Solution]


@dataclass(frozen=True, eq=False)
class Retuned:
    """A network with retuned combiners, and the solution on it. It stands for both in ``evaluate(retuned)``."""

    network: Network
    solution: Solution


def can_retune(net: Network) -> bool:
    return net.sinr_model.can_retune


def checked_rounds(rounds: Any, name: str = "retune") -> int:
    return whole_number(name, rounds, 0, 1000)


def _reach_the_floors(net: Network, solve: Solve, refusal: InfeasibleError) -> tuple[Network, Solution]:
    """Retune on max-min until ``solve`` finds its floors within reach, or the least SE stops rising."""
    reached = 0.0
    for _ in range(_MOST_MAX_MIN_ROUNDS):
        with each_once(ConvergenceWarning, ModelWarning):  # only its powers are used
            fairest = max_min_se(net)
        if fairest.metrics.min_se <= reached * (1 + _LEAST_MAX_MIN_GAIN):
            break
        reached = fairest.metrics.min_se
        net = net.tuned_to(fairest)
        try:
            return net, solve(net)
        except InfeasibleError as error:
            refusal = max(refusal, error, key=lambda each: each.best_min_se)
    raise InfeasibleError(
        "no allocation was found that meets the floors, even with the combiners retuned on max-min, which is no "
        f"proof; the highest floor that all UEs could share is {refusal.best_min_se:.6g} bit/s/Hz",
        refusal.best_min_se,
        False,
        refusal.limiting_ues,
    )


def _improves(solution: Solution, best: Solution) -> bool:
    gain = solution.history[-1] - best.history[-1]
    return gain < 0 if best.objective == "power" else gain > 0


def solve_and_retune(net: Network, solve: Solve, rounds: Any) -> tuple[Network, Solution]:
    """The combiners do not maximise the bound that is optimised, so a round can lose. That ends the rounds."""
    if not checked_rounds(rounds):
        return net, solve(net)
    if not can_retune(net):
        raise InputError(NOTHING_TO_RETUNE if net.stages.given_ul is None else NO_RETUNING_OF_GIVEN_BEAMS)
    started = time.perf_counter()
    try:
        best = solve(net)
    except InfeasibleError as error:
        if error.proved:
            raise
        net, best = _reach_the_floors(net, solve, error)
    for _ in range(int(rounds)):
        tuned = net.tuned_to(best)
        try:
            solution = solve(tuned)
        except InfeasibleError:
            break
        if not _improves(solution, best):
            break
        net, best = tuned, solution
    return net, dataclasses.replace(best, seconds=time.perf_counter() - started)


@says_each_once
def retune(
    net: NetworkLike, solve: Callable[..., Solution] = maximize_wsee, *, rounds: int = 3, **options: Any
) -> Retuned:
    """Optimise the powers, design the uplink's MMSE combiners for them, and repeat.

    A round can lose, and that ends the rounds. If the floors are out of reach at first, it retunes on max-min.

    Parameters
    ----------
    net : Network
        With an uplink under ``"mmse"``, ``"pmmse"`` or ``"przf"``.
    solve : function
        An optimiser, such as ``max_min_se``.
    rounds : int
        The most retunings.
    **options
        For ``solve``.

    Returns
    -------
    Retuned

    Raises
    ------
    InputError
        If the network has no combiners to retune.
    InfeasibleError
        If no retuning met the floors. That is no proof.

    Examples
    --------
    >>> net = fd.Network(fd.drop(32, 10, 10, seed=1), fd.Params(processing="mmse", central=True, bits=4))
    >>> print(fd.retune(net, fd.max_min_se).solution.metrics.min_se > fd.max_min_se(net).metrics.min_se)
    True
    """
    if not callable(solve):
        raise InputError(f"solve must be an optimiser, such as max_min_se, got {solve!r:.40}")
    checked_rounds(rounds, "rounds")
    return Retuned(*solve_and_retune(as_network(net), functools.partial(solve, **options), rounds))
