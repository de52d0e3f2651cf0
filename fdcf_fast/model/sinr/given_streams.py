"""``from_sinr``: a user's own SINRs, with one power for each stream."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.streams.batch import MOST_SNR, normalise
from ...support.checks import Array, counted, frozen, real_view, require_memory
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from .batch import SinrBatch
from .given_arrays import checked_tensor, naming_the_problem, per_problem, require_computable, require_stream_count

_AXES = ("listener,source", "source,listener")
_NO_LIMIT = 1e299


def _is_by_source(axes: str | None) -> bool:
    order = "".join(str(axes).lower().split())
    if order not in _AXES:
        raise InputError(
            f'axes is {"missing" if axes is None else repr(axes)}; give "listener,source" if interference[k, q] is '
            'what stream k hears of stream q, or "source,listener" for its transpose. A square matrix cannot tell'
        )
    return order == "source,listener"


def _matrices(interference: ArrayLike, signal: ArrayLike) -> np.ndarray:
    """With two axes, or three for a batch. A plain 0 stands for zeros."""
    given = real_view("interference", interference)
    if given.size == 1 and given.ndim < 3 and given.item() == 0:
        shape = real_view("signal", signal).shape
        is_batch = len(shape) == 2 and 1 not in shape
        given = np.broadcast_to(0.0, (*shape, shape[1]) if is_batch else (int(np.prod(shape)),) * 2)
    if given.ndim not in (2, 3) or given.shape[-1] != given.shape[-2] or not len(given):
        hint = "; put the problems first" if given.ndim == 3 and given.shape[0] == given.shape[1] else ""
        raise InputError(
            f"interference has shape {given.shape} but must be (streams, streams) or (problems, streams, streams){hint}"
        )
    require_stream_count("interference", given.shape[-1])
    return given


def _budget_rows(budgets: ArrayLike, n_problems: int | None, n_streams: int) -> Array:
    """``[problem, budget, stream]``."""
    rows = np.atleast_2d(real_view("budgets", budgets))
    if rows.size == 1:
        rows = np.full((1, n_streams), rows.item())
    if rows.ndim == 2 and rows.shape[1] != n_streams == len(rows):
        raise InputError(f"budgets has shape {rows.shape} but must be (budgets, {n_streams}); it looks transposed")
    require_memory("the system for so many budgets", 8 * (rows.shape[-2] + n_streams) ** 2)
    if rows.ndim == 2 or n_problems is None:
        return checked_tensor("budgets", rows, (len(rows), n_streams), "budgets, streams")[None]
    if rows.shape != (n_problems, rows.shape[1], n_streams):
        raise InputError(f"budgets has shape {rows.shape} but must be (budgets, {n_streams}), or that for each problem")
    fits = (np.isfinite(rows) & (rows >= 0)).all(axis=(1, 2))
    with naming_the_problem(problem := int(fits.argmin())):
        checked_tensor("budgets", rows[problem], rows.shape[1:], "budgets, streams")
    return rows


def _load_per_watt(budgets: Any, budget_w: Any, n_problems: int | None, n_streams: int) -> Array:
    """``[problem, budget, stream]``: the share of each budget that a watt takes."""
    if budgets is None and budget_w is None:
        return np.zeros((1, 0, n_streams))
    if budgets is None or budget_w is None:
        raise InputError("budgets and budget_w go together, as in budgets @ p <= budget_w; give both or neither")
    rows = _budget_rows(budgets, n_problems, n_streams)
    return rows / per_problem("budget_w", budget_w, n_problems, rows.shape[1], "budgets", positive=True)[..., None]


def _most_watts(p_max_w: Any, load_per_watt: Array, n_problems: int | None) -> Array:
    """``[problem, stream]``: what each may have, if it is alone."""
    if type(p_max_w) not in (int, float) or p_max_w == np.inf:
        own = real_view("p_max_w", np.inf if p_max_w is None else p_max_w)
        p_max_w = np.where(np.isposinf(own), _NO_LIMIT, own.astype(float))
    most = per_problem("p_max_w", p_max_w, n_problems, load_per_watt.shape[2], "streams", positive=True)
    if load_per_watt.size:
        most = np.minimum(most, 1 / np.maximum(load_per_watt.max(axis=1), 1e-300))
    if most.max() >= _NO_LIMIT:
        problem, stream = np.unravel_index(most.argmax(), most.shape)
        with naming_the_problem(int(problem) if len(most) > 1 else None):
            raise InputError(
                f"stream {counted(stream)} has no limit on its power; give it a finite p_max_w, or a part in one of "
                "the budgets"
            )
    return most


def _coupling(matrices: np.ndarray, by_source: bool, most_w: Array, per_noise: Array, is_batch: bool) -> Array:
    given = frozen(np.ascontiguousarray(matrices, np.float64).view())
    coupling, is_valid = np.empty(given.shape), np.empty(len(given), bool)
    normalise(given, by_source, most_w, per_noise, coupling, is_valid, count=len(given), operations=10 * given.size)
    if np.count_nonzero(is_valid) < len(is_valid):
        problem = int(is_valid.argmin())
        with naming_the_problem(problem if is_batch else None):
            checked_tensor("interference", given[problem], given.shape[1:], "streams, streams")
            require_computable("interference", coupling[problem])
    return coupling


def _snr(gain: Array, most_w: Array, per_noise: Array) -> Array:
    snr = gain * (most_w * per_noise)
    if not snr.max() <= MOST_SNR:
        problem = int((snr <= MOST_SNR).all(axis=1).argmin())
        with naming_the_problem(problem if len(snr) > 1 else None):
            require_computable("signal", snr[problem])
    return snr


def _doubt_diagonal(signal: Array, own_interference: Array) -> None:
    """Of the first problem."""
    if np.count_nonzero(own_interference) and np.allclose(own_interference, signal, rtol=1e-6, atol=0):
        warn(
            "the diagonal of interference equals signal, so each stream interferes with itself, and no SINR can pass "
            "one. If you gave the whole gain matrix G, set its diagonal to zero",
            UnitsWarning,
            "whole gain matrix",
        )


def from_sinr(
    signal: ArrayLike,
    interference: ArrayLike,
    noise: ArrayLike,
    *,
    axes: str | None = None,
    p_max_w: ArrayLike | None = None,
    budgets: ArrayLike | None = None,
    budget_w: ArrayLike | None = None,
    data_fraction: ArrayLike = 1,
    bandwidth_hz: ArrayLike = 1,
    pa_efficiency: ArrayLike = 1,
    fixed_power_w: ArrayLike = 0,
) -> Any:
    """A model of ``K`` streams with one power each, for ``evaluate`` and every optimiser::

        SINR_k = signal_k p_k / (sum_q interference[k, q] p_q + noise_k)
        p <= p_max_w        budgets @ p <= budget_w

    One number can stand for all streams or budgets. ``Metrics`` lists the streams as uplink UEs, and
    ``Solution.powers_w`` is the optimal ``p``.

    An ``interference`` of (N, K, K) is a batch of ``N`` problems. Each other array is then shared, or has a leading
    axis of ``N``. Where both readings fit, one axis means the streams.
    Parameters
    ----------
    signal, noise : (K,)
        The gain of each stream's signal, per watt, and its noise in the same units.
    interference : (K, K) or (N, K, K)
        The gain from each stream to each listener, per watt. The diagonal is a stream's interference with itself.
    axes : "listener,source" or "source,listener"
        The order of the axes of ``interference``. It is required. The equation above has the first.
    p_max_w : (K,), optional
        Each stream's most power in W, or ``inf``. Every stream needs this limit or a part in a budget.
    budgets : (B, K), optional
        Linear budgets, such as the share of each stream's power that each AP radiates.
    budget_w : (B,), optional
        Their limits in W.
    data_fraction, bandwidth_hz : (K,) and float
        An SE is ``data_fraction log2(1 + SINR)``, and a rate is that times the bandwidth.
    pa_efficiency, fixed_power_w : (K,)
        A stream consumes ``p / pa_efficiency + fixed_power_w``. An energy efficiency needs a fixed power.

    Returns
    -------
    SinrModel or SinrBatch

    Raises
    ------
    InputError
        For a wrong shape, a negative, complex or non-finite entry, a stream with no limit, or over 1,000 streams.

    Examples
    --------
    >>> model = fd.from_sinr([4, 3], [[0, 2], [2, 0]], 0.1, axes="listener,source", p_max_w=1)
    >>> fd.maximize_sum_se(model, min_se=0).powers_w
    array([1., 0.])
    """
    by_source = _is_by_source(axes)
    matrices = _matrices(interference, signal)
    n_problems = len(matrices) if matrices.ndim == 3 else None
    n_streams = matrices.shape[-1]
    matrices = matrices.reshape(-1, n_streams, n_streams)

    def per_stream(name: str, value: ArrayLike, **limits: Any) -> Array:
        return per_problem(name, value, n_problems, n_streams, "streams", **limits)

    gain = per_stream("signal", signal)
    thermal = per_stream("noise", noise, positive=True)
    load_per_watt = _load_per_watt(budgets, budget_w, n_problems, n_streams)
    most_w = _most_watts(p_max_w, load_per_watt, n_problems)
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows is refused by name
        per_noise = 1 / thermal
        snr = _snr(gain, most_w, per_noise)
    batch = SinrBatch(
        coupling=_coupling(matrices, by_source, most_w, per_noise, n_problems is not None),
        signal=np.sqrt(snr, out=snr),
        loads=np.ascontiguousarray(load_per_watt * most_w[:, None]),
        watts=most_w / per_stream("pa_efficiency", pa_efficiency, positive=True, most=1),
        thermal=thermal,
        most_w=most_w,
        fixed_power_w=per_stream("fixed_power_w", fixed_power_w),
        data_fraction=per_stream("data_fraction", data_fraction, positive=True, most=1),
        bandwidth_hz=per_problem("bandwidth_hz", bandwidth_hz, n_problems, 1, "problems", positive=True, most=1e60),
    )
    _doubt_diagonal(gain[0], matrices[0].diagonal())
    return batch[0] if n_problems is None else batch
