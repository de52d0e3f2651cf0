"""Theorem 1's coefficients as users see them, and checking those that they give."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import Array, counted, first_entry, real_array, real_view, require_known, require_memory
from ...support.errors import InputError
from .given_arrays import checked_tensor, one_each, require_stream_count
from .terms import LinkTerms, StreamTerms, sums_by_stream


class Coefficients(NamedTuple):
    """The paper's A, B, D, E and F::

        downlink SINR_k = (sum_m a_dl[m, k] sqrt(eta[m, k]))^2
                          / (sum_mq b_dl[k, m, q] eta[m, q] + sum_l d_dl[k, l] theta[l] + 1)
        uplink   SINR_l = a_ul[l] theta[l]
                          / (sum_q b_ul[l, q] theta[q] + sum_mk d_ul[l, m, k] eta[m, k] + e_ul[l] theta[l] + f_ul[l])

    They are zero where the AP does not serve the stream. With ``downlink_distortion="exact"`` the extra term is in
    ``b_dl[k, m, k]``. Where downlink UEs share pilots, or with ``"coherent"``, add the ``CoherentTerms``.
    """

    a_dl: Array
    b_dl: Array
    d_dl: Array
    a_ul: Array
    b_ul: Array
    d_ul: Array
    e_ul: Array
    f_ul: Array


class CoherentTerms(NamedTuple):
    """A row for each squared sum in the downlink's noise: co-pilot streams, and ``"coherent"`` distortion.

    UE ``listener[p]`` hears ``(c_dl[p] @ sqrt(eta[:, stream[p]]))**2`` on top of the denominator of Theorem 1.
    """

    listener: np.ndarray
    stream: np.ndarray
    c_dl: Array


def coherent_terms_of(terms: LinkTerms | StreamTerms) -> CoherentTerms:
    """A model's squared sums. Where a stream has one power, all that it causes is linear in that, so there are none."""
    if isinstance(terms, StreamTerms):
        return CoherentTerms(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 1)))
    sums = terms.downlink.sums
    stream, slot = np.nonzero(sums.listener >= 0)
    coefficients = sums_by_stream(sums, terms.load_per_eta > 0)[stream, slot]
    return CoherentTerms(sums.listener[stream, slot], stream, coefficients * np.sqrt(terms.load_per_eta).T[stream])


def _by_name(name: str, value: Any, fields: tuple[str, ...]) -> dict[str, Any]:
    if isinstance(value, Mapping):
        for key in value:
            require_known(f"key of {name}", key, fields)
        return {field: value.get(field) for field in fields}
    if not isinstance(value, tuple | list) or len(value) != len(fields):
        raise InputError(f"{name} must be a tuple or a dict of {', '.join(fields)}; got {type(value).__name__}")
    return dict(zip(fields, value, strict=True))


def checked_coefficients(value: Any) -> Coefficients:
    """A direction is absent if its ``a`` is None or empty."""
    given = _by_name("coefficients", value, Coefficients._fields)
    a_dl = real_view("a_dl", np.zeros((0, 0)) if given["a_dl"] is None else given["a_dl"])
    if a_dl.ndim != 2 and a_dl.size:
        raise InputError(f"a_dl has shape {a_dl.shape} but must be (APs, downlink UEs)")
    n_aps, n_dl = a_dl.shape if a_dl.size else (max(len(a_dl), 1), 0)
    n_ul = 0 if given["a_ul"] is None else real_view("a_ul", given["a_ul"]).size
    require_stream_count("a_dl with a_ul", n_dl + n_ul)
    require_memory("b_dl and d_ul", 8 * (n_dl + n_ul) * n_aps * n_dl)

    def per_ue(name: str, default: float | None = None) -> Array:
        entry = default if given[name] is None else given[name]
        if entry is None and n_ul:
            raise InputError(f"{name} is missing; give one value for each of the {n_ul} uplink UEs")
        return one_each(name, 0 if entry is None else entry, n_ul, "uplink UEs")

    checked = Coefficients(
        a_dl=checked_tensor("a_dl", a_dl, (n_aps, n_dl), "APs, downlink UEs"),
        b_dl=checked_tensor("b_dl", given["b_dl"], (n_dl, n_aps, n_dl), "downlink UEs, APs, downlink UEs"),
        d_dl=checked_tensor("d_dl", given["d_dl"], (n_dl, n_ul), "downlink UEs, uplink UEs"),
        a_ul=per_ue("a_ul"),
        b_ul=checked_tensor("b_ul", given["b_ul"], (n_ul, n_ul), "uplink UEs, uplink UEs"),
        d_ul=checked_tensor("d_ul", given["d_ul"], (n_ul, n_aps, n_dl), "uplink UEs, APs, downlink UEs"),
        e_ul=per_ue("e_ul", 0.0),
        f_ul=per_ue("f_ul"),
    )
    noiseless = (checked.f_ul == 0) & (checked.a_ul > 0)
    if noiseless.any():
        raise InputError(f"{first_entry('f_ul', checked.f_ul, noiseless)}; it is the noise, and must be above 0")
    return checked


def _ue_indices(name: str, value: Any, n_dl: int) -> np.ndarray:
    indices = real_array(name, value).ravel()
    wrong = ~((indices >= 0) & (indices < n_dl) & (indices == np.floor(indices)))
    if wrong.any():
        raise InputError(
            f"{first_entry(name, indices + counted(0), wrong)}; it must be a downlink UE, "
            f"from {counted(0)} to {counted(n_dl - 1)}"
        )
    return indices.astype(np.int64)


def checked_coherent_terms(value: Any, n_aps: int, n_dl: int) -> CoherentTerms:
    """Unlike the other coefficients, ``c_dl`` may be negative."""
    given = _by_name(
        "coherent_terms", ((), (), ()) if value is None or value is False else value, CoherentTerms._fields
    )
    listener = _ue_indices("listener", given["listener"], n_dl)
    stream = _ue_indices("stream", given["stream"], n_dl)
    c_dl = real_array("c_dl", given["c_dl"])
    shape = (len(listener), n_aps)
    if len(stream) != len(listener) or (c_dl.shape != shape and (c_dl.size or len(listener))):
        raise InputError(
            f"listener has {len(listener)} entries and stream {len(stream)}, and c_dl has shape {c_dl.shape}; "
            f"each needs a row for every term, and c_dl a column for each of the {n_aps} APs"
        )
    if not np.isfinite(c_dl).all():
        raise InputError(f"{first_entry('c_dl', c_dl, ~np.isfinite(c_dl))}; every entry must be finite")
    return CoherentTerms(listener, stream, c_dl.reshape(shape))
