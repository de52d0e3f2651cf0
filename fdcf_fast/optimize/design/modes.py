"""Half-duplex APs that each either send or listen: network-assisted full duplex, or dynamic TDD."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...analysis.baselines import equal_power
from ...analysis.metrics import evaluate, is_for_another_network
from ...model.channels.direction import serving_sets
from ...model.network import NO_DESIGN_OF_GIVEN_BEAMS, Network
from ...model.setup.frame import describe_frame
from ...model.setup.params import DEFAULT_PARAMS, Params
from ...model.sinr.allocation import Allocation
from ...model.site.gains import Gains
from ...model.stages import relinked
from ...support.checks import Array, require_type, whole_number
from ...support.errors import (
    BudgetWarning,
    ConvergenceWarning,
    FronthaulError,
    InfeasibleError,
    InputError,
    ModelWarning,
    SolverError,
)
from ...support.notices import each_once, says_each_once
from ...support.progress import Advance, progress_bar
from ..by_name import OPTIMIZERS
from ..maximize import maximize_sum_se
from ..solution import Solution
from .flips import HOPELESS, ModeSearch, Worth, usual_solves
from .space import DESIGN_CHOICES

_MOST_APS_SOLVED_COLD = 16


@dataclass(frozen=True, eq=False)
class ModeChoice:
    """What ``choose_modes`` chose. It stands for both its network and its powers, as in ``evaluate(choice)``.

    Attributes
    ----------
    network : Network
    solution : Solution
    sends : bool array (M,)
        Whether each AP sends. The others listen.
    history : array
        The best objective after each solve, from the first feasible one.
    solves : int
    """

    network: Network
    solution: Solution
    sends: np.ndarray = field(repr=False)
    history: Array = field(repr=False)
    solves: int


class _Networks:
    """Makes the network of each choice. Each direction's rule for the serving sets applies among its own APs."""

    def __init__(self, gains: Gains, params: Params, seed: int, given: dict[str, Any]) -> None:
        self._params = params
        self._frame = describe_frame(params, gains.n_aps, gains.n_dl, gains.n_ul)
        with each_once(ModelWarning):
            self.ideal = Network(gains, params.replace(bits=None, clusters="all"), seed=seed, **given)

    def __call__(self, sends: np.ndarray) -> Network:
        ideal, params, serves = self.ideal, self._params, []
        for way, takes_part in ((ideal.downlink, sends), (ideal.uplink, ~sends)):
            is_absent = ~(takes_part & way.serves.any(axis=1))
            rule = (way.beta * ~is_absent[:, None], way.pilot_of, np.flatnonzero(is_absent), None)
            serves.append(serving_sets(way.name, ideal.gains, params, self._frame, *rule))
        if not params.central:  # the estimates, and most beams, do not depend on the links
            return Network._from_stages(relinked(ideal.stages, params, serves[0], serves[1]))
        pilots = {"pilot_of_dl": ideal.pilot_of_dl, "pilot_of_ul": ideal.pilot_of_ul}
        return Network(ideal.gains, params, serves_dl=serves[0], serves_ul=serves[1], seed=ideal.seed, **pilots)


def _network_and_solution(net: Network, result: Any, is_ours: bool) -> tuple[Network, Solution]:
    if isinstance(result, tuple | list) and len(result) == 2:
        net, result = result
    net, solution = getattr(result, "network", net), getattr(result, "solution", result)
    if not (isinstance(net, Network) and isinstance(solution, Solution)):
        raise InputError(f"solve must return a Solution, or (network, solution); got {type(result).__name__}")
    if not is_ours and is_for_another_network(solution, evaluate(net, solution.allocation)):
        raise InputError("solve optimised on another network, such as one with own beams; return (network, solution)")
    return net, solution


def _warm_start(net: Network, near: Allocation) -> Allocation:
    """A neighbour's powers. A link that had none gets a little."""
    little = 0.01 * equal_power(net).eta
    return Allocation(np.where(near.eta > 0, near.eta, little) * (little > 0), near.theta)


def _signed(solution: Solution) -> float:
    return -solution.history[-1] if solution.objective == "power" else solution.history[-1]


class _Judge:
    """Solves each choice, and keeps the best."""

    def __init__(
        self, networks: _Networks, solve: Callable[..., Any], options: dict[str, Any], advance: Advance
    ) -> None:
        self._networks, self._solve, self._options, self._advance = networks, solve, options, advance
        self._is_ours = solve in OPTIMIZERS.values()
        self._starts_warm = self._is_ours and networks.ideal.n_aps > _MOST_APS_SOLVED_COLD
        self._powers: dict[bytes, Allocation] = {}  # of the choices that the search may stand on
        self.best: tuple[np.ndarray, Network, Solution] | None = None
        self.history: list[float] = []
        self.solves = 0
        self.refusal: Exception | None = None

    def _solved(self, sends: np.ndarray, near: Allocation | None) -> Solution:
        net = self._networks(sends)
        start = {} if near is None else {"start": _warm_start(net, near)}
        net, solution = _network_and_solution(net, self._solve(net, **self._options, **start), self._is_ours)
        if self.best is None or _signed(solution) >= _signed(self.best[2]):
            self.best = (sends, net, solution)
        return solution

    def __call__(self, sends: np.ndarray, neighbour: np.ndarray | None) -> Worth:
        near = None if neighbour is None else self._powers.get(neighbour.tobytes())
        worth = HOPELESS
        try:
            solution = self._solved(sends, near)
            worth = (True, _signed(solution))
            if self._starts_warm:
                kept = {} if neighbour is None or near is None else {neighbour.tobytes(): near}
                self._powers = kept | {sends.tobytes(): solution.allocation}
        except InfeasibleError as error:
            worth = (False, error.best_min_se)
            self.refusal = max(self.refusal or error, error, key=lambda each: getattr(each, "best_min_se", -1))
        except (FronthaulError, SolverError) as error:
            self.refusal = self.refusal or error
        self.solves += 1
        self._advance(1)
        if self.best is not None:
            self.history.append(self.best[2].history[-1])
        return worth


def _no_choice(judge: _Judge) -> Exception:
    if not isinstance(judge.refusal, InfeasibleError):
        return judge.refusal or InputError("half duplex needs one AP that can send, and another that can listen")
    floor = judge.refusal.best_min_se
    return InfeasibleError(
        f"no modes that meet the floors were found in {judge.solves} solves. The search is local, so this is no "
        f"proof; the highest floor that all UEs can share under its best modes is {floor:.6g} bit/s/Hz",
        floor,
        proved=False,
    )


@says_each_once
def choose_modes(
    gains: Gains,
    params: Params = DEFAULT_PARAMS,
    solve: Callable[..., Any] = maximize_sum_se,
    *,
    max_solves: int | None = None,
    seed: int = 0,
    progress: bool = False,
    **options: Any,
) -> ModeChoice:
    """Choose for each AP whether it sends or listens, by a reproducible local search on true solves.

    An AP keeps both sets of antennas, and serves one direction. Its idle chains draw ``idle_power_share``.

    Parameters
    ----------
    gains : Gains
    params : Params
    solve : function
        An optimiser, or your own function of a network. For your own beams, it returns ``(network, solution)``.
    max_solves : int, optional
        The default is ``100 + 12 M``, up to 2,000.
    seed : int
        That of ``Network``, and of the random starts.
    progress : bool
    **options
        For ``solve``, and the pilots and nulls of ``Network``.

    Returns
    -------
    ModeChoice

    Raises
    ------
    InfeasibleError
        If no modes were found that meet the floors. That is no proof.

    Examples
    --------
    >>> choice = fd.choose_modes(fd.drop(8, 2, 2, seed=1, side_km=0.4), solve=fd.max_min_se)
    >>> print(set(choice.network.ap_modes.tolist()))
    {1, 2}
    """
    started = time.perf_counter()
    if isinstance(gains, Network) and gains.stages.has_given_beams:
        raise InputError(f"{NO_DESIGN_OF_GIVEN_BEAMS}; give the gains, and call with_beams in solve")
    require_type("gains", gains, Gains)
    require_type("params", params, Params)
    if not callable(solve):
        raise InputError(f"solve must be an optimiser, such as max_min_se, got {solve!r:.40}")
    if "start" in options:
        raise InputError("a start holds only for one choice of modes, so choose_modes takes none")
    most_solves = usual_solves(gains.n_aps) if max_solves is None else whole_number("max_solves", max_solves, 2)
    networks = _Networks(gains, params, seed, {name: options.pop(name) for name in DESIGN_CHOICES if name in options})
    with progress_bar(progress, None, "solves") as advance:
        judge, ideal = _Judge(networks, solve, options, advance), networks.ideal
        if gains.n_dl and gains.n_ul:
            with each_once(ConvergenceWarning, ModelWarning, BudgetWarning):
                ModeSearch(ideal.downlink.beta, ideal.uplink.beta, judge, most_solves - 1).run(seed)
            if judge.best is not None:  # once more, from its own starts, and with its warnings
                judge(judge.best[0], None)
        else:
            judge(np.full(gains.n_aps, gains.n_dl > 0), None)
    if judge.best is None:
        raise _no_choice(judge)
    sends, net, solution = judge.best
    solution = dataclasses.replace(solution, seconds=time.perf_counter() - started)
    return ModeChoice(net, solution, sends, np.array(judge.history), judge.solves)
