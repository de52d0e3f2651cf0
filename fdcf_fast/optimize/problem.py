"""A power control problem: a model, an objective, floors and weights."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.form.objectives import OBJECTIVES, Objective, Units
from ..model.sinr.model import ModelLike, SinrModel, as_model
from ..support.checks import Array, filled, per_ue

# Points keep this far inside the floors and budgets, so that they are feasible in anyone's arithmetic.
SAFETY = 1e-11


class _DefaultFloor(float):
    """The paper's floor, as a type of its own so that it can be told from one that a caller gave."""


DEFAULT_FLOOR = _DefaultFloor(0.1)
DEFAULT_FLOOR_ADVICE = f"min_se={DEFAULT_FLOOR} is the default, which you did not give; set min_se to 0 for no floor"


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise an objective subject to SE floors and power budgets, as in (17) of Datta et al. ``pose`` makes one.

    The methods maximise a *score*, which ``reported`` turns into the objective in its units. The *level* is the least
    ratio of an SINR to its target: the floors hold from a level of one, and max-min raises it as far as it goes.
    """

    model: SinrModel
    name: str  # one of `OBJECTIVES`, or "min_se"
    objective: Objective
    min_se: Array  # [UE]
    weights: Array  # [UE]: those of the WSEE that the result reports
    units: Units  # with the objective's own weights, which are at most one
    target: Array  # [UE]: the SINR that its floor needs
    active: np.ndarray  # [UE]: whether it may have any power
    has_unasked_floor: bool
    has_lsfd: bool  # whether the uplink's weights follow the powers
    leakage: float = 1.0  # under LSFD, a factor on the interference between APs

    def with_target(self, target: Array) -> "Problem":
        return dataclasses.replace(self, target=target)

    def with_fixed_weights(self) -> "Problem":
        """The problem in which each iterate keeps the uplink's weights that it has."""
        return dataclasses.replace(self, has_lsfd=False)

    def with_less_leakage(self, factor: float) -> "Problem":
        return dataclasses.replace(self, leakage=factor)

    @property
    def is_flat(self) -> bool:
        """Whether every point scores the same."""
        return not np.count_nonzero(self.units.weights * self.active)

    def reported(self, score: float) -> float:
        return self.objective.reported(score, self.units)

    def __getstate__(self) -> dict[str, Any]:
        """Only the WSEE's problem is pickled, as part of a P3."""
        return {"net": self.model, "min_se": self.min_se, "weights": self.weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(pose(state["net"], state["min_se"], state["weights"])))


def pose(net: ModelLike, min_se: ArrayLike, weights: ArrayLike | None, *, objective: str = "wsee") -> Problem:
    """Check a caller's arguments, and make a problem of them."""
    model = as_model(net)
    row = OBJECTIVES["sum_se" if objective == "min_se" else objective]
    if objective in ("wsee", "gee"):
        model.require_fixed_power(of_every_ue=objective == "wsee")
    checked_weights = model.checked_weights(weights)
    floors = per_ue("min_se", min_se, model.n_dl, model.n_ul)

    own_weights = filled(model.n_ues, 1.0) if weights is None and objective != "wsee" else checked_weights
    if row.sums_rates and not model.has_equal_fractions:
        own_weights = own_weights * model.se_per_nat
    heaviest = own_weights.max() or 1.0
    scaled = own_weights / heaviest
    if row.sums_rates and model.has_equal_fractions:
        heaviest *= model.se_per_nat
    if row.bound == "log":
        scaled *= model.heard
    return Problem(
        model=model,
        name=objective,
        objective=row,
        min_se=floors,
        weights=checked_weights,
        units=Units(heaviest, model.se_per_nat, model.bandwidth_hz, scaled, model.fixed_power_w),
        target=model.sinr_for(floors) * (1 + SAFETY),
        active=model.heard & (floors > 0) if row.only_floors_need_power else model.heard,
        has_unasked_floor=min_se is DEFAULT_FLOOR and model.has_plain_streams,
        has_lsfd=model.has_lsfd,
    )
