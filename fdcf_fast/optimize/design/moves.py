"""Plans worth solving next, from a solved design's prices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.design.knapsack import Choice, improve
from ...support.checks import Array
from .prices import Pricing
from .space import Plan

_ROUNDS = 3
_FORCE = 100.0  # more than any link is worth, and less than serving a UE at all
_BAN = -1e3 * _FORCE  # outweighs even serving a UE at all
_WORK_ON_KICKS = 3e5  # in links times widths
_MOST_GIVEN_UP = 3
_LEAST_GAIN = 2e-5


class Move(NamedTuple):
    gain: float  # as the model foresees it, as a share of the objective
    plan: Plan
    amplitudes: tuple[Array, Array]


def _serves_all(choice: Choice) -> bool:
    _, _, links_per_stream = choice.sums
    return bool(links_per_stream.min() > 0.5)


class Mover:
    def __init__(self, pricing: Pricing) -> None:
        self._pricing, self._model = pricing, pricing.model
        n_aps = len(pricing.choice.width)
        self._scratch = np.empty((7, len(self._model.sinr)))
        self._gains = np.zeros(n_aps)  # what each AP could gain by moving alone
        self._no_bias = np.zeros(len(pricing.aps))  # per link: a bonus for serving it
        self._free = np.full(n_aps, -1)  # per AP: a width that it must take, or -1
        self._value = self._improve(np.arange(n_aps), 0, self._no_bias, self._free)[0]
        self._keenest_first = np.argsort(-self._gains, kind="stable")
        self.n_keen = int((self._gains > 0).sum())

    def _improve(self, aps: np.ndarray, rounds: int, bias: Array, forced: np.ndarray) -> tuple[float, Choice]:
        choice = Choice._make(part.copy() for part in self._pricing.choice)
        return improve(self._model, choice, aps, rounds, bias, forced, self._gains, self._scratch), choice

    def _move(self, value: float, choice: Choice) -> Move:
        pricing, stream, n_dl = self._pricing, self._model.stream, self._model.n_dl
        serves = np.zeros((len(choice.width), len(self._model.sinr)), dtype=bool)  # [AP, UE]
        sent = np.zeros((len(choice.width), n_dl))
        links = np.flatnonzero(choice.on)
        serves[pricing.aps[links], stream[links]] = True
        links = links[stream[links] < n_dl]
        sent[pricing.aps[links], stream[links]] = pricing.amplitude[choice.width[pricing.aps[links]], links]
        return Move(value - self._value, Plan(choice.width, serves), (sent, pricing.uplink_amplitudes))

    def together(self, count: int) -> Move | None:
        """The ``count`` APs with the most to gain move."""
        move = self._move(*self._improve(self._keenest_first[:count], _ROUNDS, self._no_bias, self._free))
        return move if move.gain > _LEAST_GAIN else None

    def _without(self, ue: int, rank: int) -> tuple[float, Choice]:
        pricing = self._pricing
        links = np.flatnonzero(self._model.stream == ue)
        bias = self._no_bias.copy()
        bias[links[pricing.rank[links] <= rank]] = _BAN
        return self._improve(pricing.aps[links[np.argsort(pricing.rank[links])]], _ROUNDS, bias, self._free)

    def without(self, ue: int, rank: int) -> Move | None:
        """A UE gives up its APs down to this rank, and weaker ones step in."""
        value, choice = self._without(ue, rank)
        return self._move(value, choice) if _serves_all(choice) else None

    def drowned_ues(self) -> list[tuple[int, int]]:
        """Arguments for ``without``, the most promising first.

        Under equal weights an uplink UE's strongest APs drown the others, yet none of them would leave alone.
        """
        pricing, options = self._pricing, []
        for ue in range(self._model.n_dl, len(self._model.sinr)):
            ranks = np.sort(pricing.rank[(self._model.stream == ue) & pricing.choice.on])[:_MOST_GIVEN_UP]
            values = [(self._without(ue, rank)[0], ue, rank) for rank in ranks]
            options.append(max(values, default=(-np.inf, ue, 0)))
        return [(ue, rank) for _, ue, rank in sorted(options, reverse=True)]

    def kicks(self, rng: np.random.Generator) -> Iterator[Move]:
        """One AP is made to sleep, toggle a link or change its width, and the others respond. The best come first."""
        aps, on, n_widths = self._pricing.aps, self._pricing.choice.on, len(self._model.signal)
        awake = np.unique(aps[on])
        first_toggle, first_width = len(awake), len(awake) + len(aps)  # the kicks are numbered: sleeps, toggles, widths
        # Strong links, and so hand-overs, matter most.
        strength = abs(self._model.signal).max(axis=0)
        odds = np.concatenate(
            [np.ones(len(awake)), np.minimum(strength, 1) + 1e-3, np.full(len(awake) * n_widths, 0.3 / n_widths)]
        )
        found = []
        n_kicks = 1 + int(_WORK_ON_KICKS / self._model.signal.size)
        for kick in np.argsort(rng.exponential(1 / odds))[:n_kicks]:  # a draw by those odds, without repeats
            bias, forced = self._no_bias.copy(), self._free.copy()
            if kick < first_toggle:
                ap = awake[kick]
                bias[on & (aps == ap)] = _BAN
            elif kick < first_width:
                link = kick - first_toggle
                ap = aps[link]
                bias[link] = _BAN if on[link] else _FORCE
            else:
                ap = awake[(kick - first_width) // n_widths]
                forced[ap] = (kick - first_width) % n_widths
            value, choice = self._improve(np.append(ap, self._keenest_first), 2, bias, forced)
            if _serves_all(choice):
                found.append((value, choice))
        for value, choice in sorted(found, key=lambda entry: -entry[0]):
            yield self._move(value, choice)
