"""``from_sinr``: a user's own SINRs, with one power for each stream."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import Array, counted, real_array, real_number, real_view, reciprocal, require_memory
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from .given_arrays import checked_tensor, one_each, require_computable, require_stream_count
from .model import SinrModel
from .terms import StreamTerms

_AXES = ("listener,source", "source,listener")


def _by_source(interference: ArrayLike, axes: str | None, n_signals: int) -> Array:
    """As ``[source, listener]``."""
    order = "".join(str(axes).lower().split())
    if order not in _AXES:
        raise InputError(
            f'axes is {"missing" if axes is None else repr(axes)}; give "listener,source" if interference[k, q] is '
            'what stream k hears of stream q, or "source,listener" for its transpose. A square matrix cannot tell'
        )
    given = real_view("interference", interference)
    shape = (n_signals, n_signals) if given.size == 1 and given.item() == 0 else given.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"interference has shape {shape} but must be (streams, streams)")
    require_stream_count("interference", shape[0])
    matrix = checked_tensor("interference", interference, shape, "streams, streams")
    return matrix if order == "source,listener" else matrix.T


def _doubt_diagonal(signal: Array, own_interference: Array) -> None:
    if own_interference.any() and np.allclose(own_interference, signal, rtol=1e-6, atol=0):
        warn(
            "the diagonal of interference equals signal, so each stream interferes with itself, and no SINR can pass "
            "one. If you gave the whole gain matrix G, set its diagonal to zero",
            UnitsWarning,
            "whole gain matrix",
        )


def _load_per_watt(budgets: ArrayLike | None, budget_w: ArrayLike | None, n_streams: int) -> Array:
    """``[budget, stream]``: the share of each budget that a watt takes."""
    if budgets is None and budget_w is None:
        return np.zeros((0, n_streams))
    if budgets is None or budget_w is None:
        raise InputError("budgets and budget_w go together, as in budgets @ p <= budget_w; give both or neither")
    rows = np.atleast_2d(real_view("budgets", budgets))
    if rows.size == 1:
        rows = np.full((1, n_streams), rows.item())
    if rows.ndim == 2 and rows.shape[1] != n_streams == len(rows):
        raise InputError(f"budgets has shape {rows.shape} but must be (budgets, {n_streams}); it looks transposed")
    require_memory("the system for so many budgets", 8 * (len(rows) + n_streams) ** 2)
    matrix = checked_tensor("budgets", rows, (len(rows), n_streams), "budgets, streams")
    return matrix / one_each("budget_w", budget_w, len(matrix), "budgets", positive=True)[:, None]


def _most_watts(p_max_w: ArrayLike | None, load_per_watt: Array) -> Array:
    """What each stream may have, if it is alone."""
    per_watt = load_per_watt.max(axis=0, initial=0)
    own = real_array("p_max_w", np.inf if p_max_w is None else p_max_w)
    one_each("p_max_w", np.where(np.isposinf(own), 1.0, own), len(per_watt), "streams", positive=True)
    most = np.minimum(own.ravel(), np.where(per_watt > 0, reciprocal(per_watt), np.inf))
    if np.isinf(most).any():
        raise InputError(
            f"stream {counted(np.isinf(most).argmax())} has no limit on its power; give it a finite p_max_w, "
            "or a part in one of the budgets"
        )
    return most


def from_sinr(
    signal: ArrayLike,
    interference: ArrayLike,
    noise: ArrayLike,
    *,
    axes: str | None = None,
    p_max_w: ArrayLike | None = None,
    budgets: ArrayLike | None = None,
    budget_w: ArrayLike | None = None,
    data_fraction: float = 1,
    bandwidth_hz: float = 1,
    pa_efficiency: ArrayLike = 1,
    fixed_power_w: ArrayLike = 0,
) -> SinrModel:
    """A model of ``K`` streams with one power each, for ``evaluate`` and every optimiser::

        SINR_k = signal_k p_k / (sum_q interference[k, q] p_q + noise_k)
        p <= p_max_w        budgets @ p <= budget_w

    One number can stand for all streams or budgets. ``Metrics`` lists the streams as uplink UEs, and
    ``Solution.powers_w`` is the optimal ``p``.

    Parameters
    ----------
    signal, noise : (K,)
        The gain of each stream's signal, per watt, and its noise in the same units.
    interference : (K, K)
        The gain from each stream to each listener, per watt. The diagonal is a stream's interference with itself.
    axes : "listener,source" or "source,listener"
        The order of the axes of ``interference``. It is required. The equation above has the first.
    p_max_w : (K,), optional
        Each stream's most power in W, or ``inf``. Every stream needs this limit or a part in a budget.
    budgets : (B, K), optional
        Linear budgets, such as the share of each stream's power that each AP radiates.
    budget_w : (B,), optional
        Their limits in W.
    data_fraction, bandwidth_hz : float
        An SE is ``data_fraction log2(1 + SINR)``, and a rate is that times the bandwidth.
    pa_efficiency, fixed_power_w : (K,)
        A stream consumes ``p / pa_efficiency + fixed_power_w``. An energy efficiency needs a fixed power.

    Returns
    -------
    SinrModel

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
    by_source = _by_source(interference, axes, real_view("signal", signal).size)
    n_streams = len(by_source)
    gain = one_each("signal", signal, n_streams, "streams")
    _doubt_diagonal(gain, by_source.diagonal())
    noise_power = one_each("noise", noise, n_streams, "streams", positive=True)
    load_per_watt = _load_per_watt(budgets, budget_w, n_streams)
    most_w = _most_watts(p_max_w, load_per_watt)
    efficiency = one_each("pa_efficiency", pa_efficiency, n_streams, "streams", positive=True, most=1)

    with np.errstate(over="ignore", invalid="ignore"):
        snr = gain * most_w / noise_power
        coupling = np.ascontiguousarray(by_source * most_w[:, None] / noise_power)
    require_computable("signal", snr)
    require_computable("interference", coupling)
    terms = StreamTerms(
        load_per_eta=np.zeros((1, 0)),
        signal=np.sqrt(snr),
        coupling=coupling,
        loads=load_per_watt * most_w,
        watts=most_w / efficiency,
        thermal=noise_power,
    )
    return SinrModel(
        terms=terms,
        max_dl_w=np.zeros(0),
        max_ul_w=most_w,
        fixed_power_w=one_each("fixed_power_w", fixed_power_w, n_streams, "streams"),
        data_fraction=real_number("data_fraction", data_fraction, most=1),
        bandwidth_hz=real_number("bandwidth_hz", bandwidth_hz, most=1e60),
        has_plain_streams=True,
    )
