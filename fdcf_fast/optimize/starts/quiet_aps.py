"""Starts aimed at rival optima under LSFD in full duplex.

The weights can favour an AP that stays quiet and listens, and then it pays for that AP to stay quiet. So an optimiser
must in effect choose which APs do, and the choice depends on its start. These starts make other choices.
The default search, in ``driver``, solves each of these roughly, and only the best in full:

1. The optimum with far less interference between the APs.
2. For the APs whose uplink would gain most from quiet, those that leak into them are turned down.
3. The quiet APs that the downlink needs most are woken.

Further starts mute random APs, and try more of those moves.
"""

from collections.abc import Iterator

import numpy as np

from ...model.sinr.terms import LinkTerms
from ...support.checks import Array
from ..methods.iterate import Iterate
from ..problem import Problem

_QUIET_LOAD = 0.1  # of the busiest AP's
_DRAWS_AT_ONCE = 32


def aps_compete(problem: Problem) -> bool:
    """Whether the weights follow the powers, and the APs' transmissions reach their receivers."""
    return problem.has_lsfd and problem.model.normal_form.hears_aps


def muted_starts(base: Iterate) -> Iterator[Iterate]:
    """Endless and reproducible: ``base`` with a random 20 to 90% of the APs turned down by 10 to 50 dB."""
    rng, senders = np.random.default_rng(1), np.flatnonzero(base.ap_loads)
    while True:
        draws = rng.random(len(senders) + -len(senders) % _DRAWS_AT_ONCE)[: len(senders)]
        is_muted = draws < rng.uniform(0.2, 0.9)
        factors = np.ones(len(base.dl))
        factors[senders[is_muted]] = 10 ** -rng.uniform(0.5, 2.5)
        yield base.scaled_aps(factors)


def _with_a_listener(terms: LinkTerms, x: Iterate, prices: Array, rank: int) -> Iterate | None:
    """Rank the APs by what their uplink would gain from quiet, and turn down those that leak into this one."""
    receiver, loads = terms.receiver, x.ap_loads
    assert receiver is not None
    gains, background = receiver.gains_from_quiet(loads, x.ul**2)
    if rank >= len(gains):
        return None
    ap = np.argsort(-gains @ prices, kind="stable")[rank]
    leaks = receiver.radio.paths.between_aps[ap] * receiver.radio.paths.ap_power * loads
    tolerated = 0.1 * background[ap]
    return x.scaled_aps(np.sqrt(tolerated / np.maximum(leaks, tolerated)))


def _with_a_sender(terms: LinkTerms, x: Iterate, prices: Array, rank: int) -> Iterate | None:
    """Rank the quiet APs by what they could add to the downlink's signals, and wake this one."""
    loads, gains = x.ap_loads, terms.downlink.signal
    signals = np.einsum("mk,mk->k", gains, x.dl)
    signals[signals < 1e-50] = np.inf  # a stream that is off needs nothing
    wanted = gains * (prices / signals)  # [AP, UE]: the slope in each amplitude
    need = np.einsum("mk,mk->m", wanted, wanted) * (loads < _QUIET_LOAD * loads.max())
    if rank >= np.count_nonzero(need):
        return None
    ap = np.argsort(-need, kind="stable")[rank]
    amplitudes = x.dl.copy()
    amplitudes[ap] = wanted[ap] * np.sqrt(loads.max() / need[ap])
    return x.moved_to(amplitudes, x.ul)


def local_move(problem: Problem, x: Iterate, prices: Array, turn: int) -> Iterate | None:
    """``x`` with one AP's role changed. Even turns make a listener and odd ones a sender, the most promising first.

    ``prices`` says what a relative rise in each UE's SINR is worth.
    """
    terms, n_dl = problem.model.terms, problem.model.n_dl
    assert isinstance(terms, LinkTerms)
    prices = prices + 1e-3 * prices.mean() + 1e-100
    if turn % 2:
        return _with_a_sender(terms, x, prices[:n_dl], turn // 2)
    return _with_a_listener(terms, x, prices[n_dl:], turn // 2)
