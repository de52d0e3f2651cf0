"""The constraints of P3, which is (19) in Datta et al., one method for each kind.

Every variable is divided by its size at the current point. So the current point is near all ones, and the Taylor bound
on each ``p^2 / q`` reads ``2 p - q``. The sizes are *factors*, which are filled in anew at each point.
"""

from typing import NamedTuple

import numpy as np

from ..methods.link_list import LinkList
from ..problem import Problem
from .cones import ConeBuilder, rank_within
from .noise import noise_squares

_ONE = ConeBuilder.CONSTANT


class Factors(NamedTuple):
    """The sizes at the current point, or their places in the pattern. The first two are per sender."""

    size: np.ndarray  # the root of the load
    squared_size: np.ndarray
    per_signal: np.ndarray
    per_noise: np.ndarray
    per_root_noise: np.ndarray
    per_power: np.ndarray
    per_root_power: np.ndarray
    floor: np.ndarray  # the target over the SINR
    share: np.ndarray  # SINR / (1 + SINR)
    root_share: np.ndarray
    nats: np.ndarray  # ln(1 + SINR)
    curve: np.ndarray  # nats / share
    zeta_sum: np.ndarray  # 1 + share
    zeta_difference: np.ndarray  # 1 - share


class P3Cones:
    """Only the transmitters and the streams that have a link take part."""

    def __init__(self, problem: Problem, links: LinkList, rate_bound: str) -> None:
        self.problem = problem
        self.links = links
        self.build = build = ConeBuilder()
        self.streams, self.stream_of_link = np.unique(links.stream, return_inverse=True)
        n_senders = links.n_senders
        self.n_streams = n_streams = len(self.streams)

        self.x = build.variables(len(self.links.sender))  # [link]: the amplitudes
        self.load = build.variables(n_senders)  # it makes the interference linear
        self.f = build.variables(n_streams)  # the paper's f: the stream's part in the objective
        self.psi = build.variables(n_streams)  # the root of its rate, or its radiated power
        self.zeta = build.variables(n_streams)  # its SINR
        self.lam = build.variables(n_streams)  # the paper's lambda: its signal
        self.rate = build.variables(n_streams)

        counts = [n_senders if name.endswith("size") else n_streams for name in Factors._fields]
        self.at = Factors._make(map(build.factors, counts))
        self._budgets()
        self._floors_and_signals()
        self._noise()
        self._loads()
        self._objective()
        if rate_bound == "exp":
            self._exact_rates()
        else:
            self._minorant_rates()

    def _budgets(self) -> None:
        """``load <= 1``, and any limits that streams share."""
        build, limits = self.build, self.links.limits
        rows = build.linear_rows(self.links.n_senders)
        build.add(rows, _ONE)
        build.add(rows, self.load, -1.0, self.at.squared_size)
        rows = build.linear_rows(limits.shape[1])
        build.add(rows, _ONE)
        build.add(rows, self.load[:, None], -limits, self.at.squared_size[:, None])

    def _floors_and_signals(self) -> None:
        """``floor <= zeta`` and ``lambda <= sum_n A x``."""
        build, stream = self.build, self.stream_of_link
        rows = build.linear_rows(self.n_streams)
        build.add(rows, self.zeta)
        build.add(rows, _ONE, -1.0, self.at.floor)
        rows = build.linear_rows(self.n_streams)
        build.add(rows[stream], self.x, self.links.signal, self.at.size[self.links.sender], self.at.per_signal[stream])
        build.add(rows, self.lam, -1.0)
        if self.links.has_sums:  # without squared sums, a negative amplitude can just be flipped
            build.add(build.linear_rows(len(self.x)), self.x)

    def _noise(self) -> None:
        """``noise <= 2 lambda - zeta``. It is linear, unless a stream hears distortion or coherent interference."""
        build, problem = self.build, self.problem
        squares = noise_squares(problem.model, self.links, problem.active)
        if squares.counts.any():
            rows, add = build.squared_norm_cones(squares.counts[self.streams]), build.add_to_bound
            listener = np.searchsorted(self.streams, squares.listener)
            factors = (self.at.size[self.links.sender[squares.link]], self.at.per_root_noise[listener])
            build.add(rows[listener] + 2 + squares.row, self.x[squares.link], 2 * squares.coefficient, *factors)
        else:
            rows, add = build.linear_rows(self.n_streams), build.add  # type: ignore[assignment]
        heard = self.links.coupling[:, self.streams]  # [sender, stream]
        add(rows, self.load[:, None], -heard, self.at.squared_size[:, None], self.at.per_noise)
        add(rows, _ONE, -1.0, self.at.per_noise)
        add(rows, self.lam, 2.0)
        add(rows, self.zeta, -1.0)

    def _loads(self) -> None:
        """``norm(x_n)^2 <= load``."""
        sender = self.links.sender
        rows = self.build.squared_norm_cones(np.bincount(sender))
        self.build.add_to_bound(rows, self.load)
        self.build.add(rows[sender] + 2 + rank_within(sender), self.x, 2.0)

    def _objective(self) -> None:
        """The first cones bound each stream's power, and the second its rate's part in the objective."""
        build, problem, stream = self.build, self.problem, self.stream_of_link
        power_rows = build.squared_norm_cones(np.bincount(stream))
        root_watts = 2 * np.sqrt(self.links.watts)
        factors = (self.at.size[self.links.sender], self.at.per_root_power[stream])
        build.add(power_rows[stream] + 2 + rank_within(stream), self.x, root_watts, *factors)

        if problem.objective.bound == "ratio":  # power <= 2 psi - f and psi^2 <= rate, so that f <= rate / power
            build.add_to_bound(power_rows, self.psi, 2.0)
            build.add_to_bound(power_rows, self.f, -1.0)
            build.add_to_bound(power_rows, _ONE, -problem.model.fixed_power_w[self.streams], self.at.per_power)
            rows = build.squared_norm_cones(np.ones(self.n_streams, dtype=int))
            build.add_to_bound(rows, self.rate)
            build.add(rows + 2, self.psi, 2.0)
            return

        build.add_to_bound(power_rows, self.psi)  # radiated power <= psi
        is_logarithmic = problem.objective.bound == "log"
        rows = build.second_order_cones(np.full(self.n_streams, 3 if is_logarithmic else 1))
        build.add(rows, self.rate)  # f <= rate
        build.add(rows, self.f, -1.0)
        if is_logarithmic:  # instead (2 - f) rate >= 1, so that f - 1 <= ln(rate)
            build.add(np.concatenate([rows, rows + 2]), _ONE, 2.0)
            build.add(rows + 1, self.rate)
            build.add(rows + 1, self.f)
            build.add(rows + 1, _ONE, -2.0)

    def _exact_rates(self) -> None:
        """``nats (rate - 1) <= ln(1 + share (zeta - 1))``.

        At the current SINR ``z``, ``share = z / (1 + z)`` and ``nats = ln(1 + z)``.
        """
        build = self.build
        rows = build.exponential_cones(self.n_streams)
        build.add(rows, self.rate, 1.0, self.at.nats)
        build.add(rows, _ONE, -1.0, self.at.nats)
        build.add(rows + 1, self.zeta, 1.0, self.at.share)
        build.add(rows + 1, _ONE, -1.0, self.at.share)
        build.add(np.concatenate([rows + 1, rows + 2]), _ONE)

    def _minorant_rates(self) -> None:
        """The same with ``q d / (1 + q d)`` for the logarithm, where ``q`` is the share and ``d = zeta - 1``.

        To stay well scaled at a low SINR, it is ``q d^2 <= e (1 + q d)`` with ``e = d - curve (rate - 1)``.
        A cone's three rows are the two factors' sum, their difference, and ``2 sqrt(q) d``.
        """
        build = self.build
        rows = build.second_order_cones(np.full(self.n_streams, 3))
        for row, zeta_factor, constant in ((rows, self.at.zeta_sum, 1.0), (rows + 1, self.at.zeta_difference, -1.0)):
            build.add(row, self.zeta, 1.0, zeta_factor)
            build.add(row, _ONE, -1.0, zeta_factor)
            build.add(row, self.rate, -1.0, self.at.curve)
            build.add(row, _ONE, 1.0, self.at.curve)
            build.add(row, _ONE, constant)
        build.add(rows + 2, self.zeta, 2.0, self.at.root_share)
        build.add(rows + 2, _ONE, -2.0, self.at.root_share)
