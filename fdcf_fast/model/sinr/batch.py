"""``SinrBatch``: many problems of ``from_sinr``, as plain stacked arrays."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from ...kernels.streams.batch import Streams
from ...support.checks import Array, frozen
from ...support.errors import InputError
from .given_arrays import per_problem
from .model import SinrModel
from .terms import StreamTerms

_NO_LINKS = frozen(np.zeros((1, 0)))


@dataclass(frozen=True, eq=False, repr=False)
class SinrBatch:
    """``N`` independent problems of ``K`` streams each, from ``from_sinr``. ``evaluate`` and every optimiser take it.

    ``len(batch)`` is ``N``, ``batch[i]`` is one ``SinrModel``, and ``batch[rows]`` is a smaller batch.
    """

    # As in `StreamTerms` and `SinrModel`, behind an axis for the problems. It has length one where they are alike.
    coupling: Array
    signal: Array
    loads: Array
    watts: Array
    thermal: Array
    most_w: Array
    fixed_power_w: Array
    data_fraction: Array  # [problem, stream]
    bandwidth_hz: Array  # [problem, 1]

    def __post_init__(self) -> None:
        for array in vars(self).values():
            frozen(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return SinrBatch, tuple(getattr(self, each.name) for each in dataclasses.fields(self))

    def __len__(self) -> int:
        return len(self.coupling)

    @property
    def n_streams(self) -> int:
        return self.coupling.shape[1]

    @functools.cached_property
    def streams(self) -> Streams:
        return Streams(self.signal, self.coupling, self.loads, self.watts, self.fixed_power_w)

    @functools.cached_property
    def se_per_nat(self) -> Array:
        return frozen(self.data_fraction / math.log(2))

    @property
    def has_equal_fractions(self) -> bool:
        """Within each problem."""
        return bool((self.data_fraction == self.data_fraction[:, :1]).all())

    def per_stream(self, name: str, value: Any) -> Array:
        """A caller's floors, weights or powers, as [problem, stream]."""
        return per_problem(name, value, len(self), self.n_streams, "streams")

    def checked_weights(self, weights: Any) -> Array:
        """The WSEE's weights. None is ``1 / K`` each."""
        return self.per_stream("weights", 1 / self.n_streams if weights is None else weights)

    @overload
    def __getitem__(self, rows: int) -> SinrModel: ...

    @overload
    def __getitem__(self, rows: Any) -> "SinrBatch": ...

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, (int, np.integer)):
            return self._model(range(len(self))[int(rows)])
        chosen = rows if isinstance(rows, slice) else np.asarray(rows)
        if not isinstance(chosen, slice) and (chosen.ndim != 1 or chosen.dtype.kind not in "biu"):
            raise InputError("rows must be an index, a slice, or a flat list of indices or booleans")
        coupling = self.coupling[chosen]
        if not len(coupling):
            raise InputError("these rows hold no problem")
        others = (getattr(self, each.name) for each in dataclasses.fields(self)[1:])
        parts = (coupling, *(array[chosen] if len(array) == len(self) else array for array in others))
        return SinrBatch(*map(np.ascontiguousarray, parts))

    def _model(self, problem: int) -> SinrModel:
        def own(array: Array) -> Array:
            return array[problem if len(array) > 1 else 0]

        terms = StreamTerms(_NO_LINKS, *map(own, (self.signal, self.coupling, self.loads, self.watts, self.thermal)))
        return SinrModel(
            terms=terms,
            max_dl_w=_NO_LINKS[0],
            max_ul_w=own(self.most_w),
            fixed_power_w=own(self.fixed_power_w),
            data_fraction=own(self.data_fraction),
            bandwidth_hz=own(self.bandwidth_hz).item(),
            has_plain_streams=True,
        )

    def __repr__(self) -> str:
        return f"SinrBatch({len(self)} problems of {self.n_streams} streams)"
