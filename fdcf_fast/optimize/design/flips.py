"""The local search over the modes of half-duplex APs. A choice is ``sends``: True for each AP that sends.

It flips one AP at a time, the likeliest first, and takes each flip that gains. When none does, it swaps a sender and a
listener. The starts are each AP in the direction that it leans to, one sender, and one listener. Solves that are left
over go to random starts.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ...support.checks import Array, reciprocal

# Whether a choice is feasible, and its objective or else how near it comes. The second argument is a solved neighbour.
Worth = tuple[bool, float]
Judge = Callable[[np.ndarray, np.ndarray | None], Worth]

HOPELESS: Worth = (False, -np.inf)
_LEAST_GAIN = 1e-5
_SWAPS_PER_AP = 3
_RANDOM_STARTS = 8


class _OutOfSolves(Exception):
    pass


def usual_solves(n_aps: int) -> int:
    return min(100 + 12 * n_aps, 2000)


def _importance(beta: Array) -> Array:
    """Per AP: the largest share that it holds of any UE's gain."""
    return (beta * reciprocal(beta.sum(axis=0))).max(axis=1)


class ModeSearch:
    """``beta_dl`` and ``beta_ul`` are zero for an AP that lacks that direction."""

    def __init__(self, beta_dl: Array, beta_ul: Array, judge: Judge, most_solves: int) -> None:
        self._judge, self._most_solves = judge, most_solves
        self._for_dl, self._for_ul = _importance(beta_dl), _importance(beta_ul)
        self._leaning = np.log(self._for_dl + 1e-300) - np.log(self._for_ul + 1e-300)  # positive towards sending
        self._is_free = (self._for_dl > 0) & (self._for_ul > 0)
        self._known: dict[bytes, Worth] = {}

    def _worth(self, sends: np.ndarray, neighbour: np.ndarray | None = None) -> Worth:
        if sends.all() or not sends.any():
            return HOPELESS
        if (key := sends.tobytes()) not in self._known:
            if len(self._known) >= self._most_solves:
                raise _OutOfSolves
            self._known[key] = self._judge(sends, neighbour)
        return self._known[key]

    def _likeliest_first(self, sends: np.ndarray) -> list[int]:
        """The APs that may flip, by how far they lean the other way."""
        order = np.argsort(np.where(sends, self._leaning, -self._leaning), kind="stable")
        return order[self._is_free[order]].tolist()

    def _if_better(self, sends: np.ndarray, aps: list[int]) -> np.ndarray:
        flipped = sends.copy()
        flipped[aps] ^= True
        feasible, value = self._worth(sends)
        enough = value + _LEAST_GAIN * abs(value) if np.isfinite(value) else value
        return flipped if self._worth(flipped, sends) > (feasible, enough) else sends

    def _flip(self, sends: np.ndarray) -> np.ndarray:
        while True:
            before = sends
            for ap in self._likeliest_first(sends):
                sends = self._if_better(sends, [ap])
            if sends is before:
                return sends

    def _swaps(self, sends: np.ndarray) -> Iterator[list[int]]:
        order = self._likeliest_first(sends)
        senders, listeners = [ap for ap in order if sends[ap]], [ap for ap in order if not sends[ap]]
        places = sorted(itertools.product(range(min(len(senders), 50)), range(min(len(listeners), 50))), key=sum)
        return ([senders[i], listeners[j]] for i, j in places[: _SWAPS_PER_AP * len(sends)])

    def _flip_and_swap(self, sends: np.ndarray) -> None:
        before = None
        while sends is not before:
            before = sends = self._flip(sends)
            for aps in self._swaps(before):
                if (sends := self._if_better(before, aps)) is not before:
                    break

    def _start(self, wanted: np.ndarray) -> np.ndarray:
        return np.where(self._is_free, wanted, self._leaning > 0)

    def run(self, seed: int) -> None:
        """The judge keeps the best."""
        aps, rng = np.arange(len(self._leaning)), np.random.default_rng(seed)
        starts = [self._leaning > 0, aps == self._for_dl.argmax(), aps != self._for_ul.argmax()]
        with contextlib.suppress(_OutOfSolves):
            starts = sorted(map(self._start, starts), key=self._worth, reverse=True)
            for sends in sorted(map(self._flip, starts), key=self._worth, reverse=True):
                self._flip_and_swap(sends)
            for _ in range(_RANDOM_STARTS):
                self._flip_and_swap(self._start(rng.random(len(aps)) < 0.5))
