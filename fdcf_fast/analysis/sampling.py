"""How far SEs that rest on sampled moments may be from those of the true moments."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..model.network import Network, NetworkLike
from ..model.sinr.allocation import AllocationLike
from ..model.sinr.model import SinrModel
from ..model.stages import join
from ..support.checks import Array
from ..support.errors import BudgetWarning, ModelWarning
from ..support.notices import each_once
from .draws import checked_for_simulation, stream_keys
from .metrics import evaluate

_REPLICAS, _FEWER_DRAWS, _LEAST_DRAWS = 12, 4, 128


class SamplingError(NamedTuple):
    """Standard errors in bit/s/Hz, per UE and of the sum SE, and in bit/J of the WSEE with equal weights."""

    stderr_dl: Array
    stderr_ul: Array
    stderr_sum_se: float
    stderr_wsee: float


def _resampled(net: Network, draws: int, seed: int) -> SinrModel:
    params = net.params.replace(moment_draws=draws)
    return join(dataclasses.replace(net.stages, params=params, seed=seed, moments_dl=None, moments_ul=None)).sinr_model


def sampling_error(net: NetworkLike, allocation: AllocationLike | None = None) -> SamplingError:
    """The error in ``evaluate`` that comes from ``moment_draws``, which is zero where the moments have a closed form.

    It is the spread over twelve networks with other draws, so it is itself good to about a fifth. They have a quarter
    of the draws, and take about three times as long as the network did.
    """
    net, allocation = checked_for_simulation(net, allocation)
    draws, errors = net.params.moment_draws, np.zeros(net.n_ues + 2)
    if net.params.scheme.is_sampled:
        fewer, found = max(draws // _FEWER_DRAWS, min(draws, _LEAST_DRAWS)), []
        with each_once(BudgetWarning, ModelWarning):  # a central AP's load is sampled too
            for seed in stream_keys(net.seed, _REPLICAS).tolist():
                metrics = evaluate(_resampled(net, fewer, seed), allocation)
                found.append([*metrics.se, metrics.sum_se, metrics.wsee])
        errors = np.std(found, axis=0, ddof=1) * np.sqrt(fewer / draws)
    return SamplingError(errors[: net.n_dl], errors[net.n_dl : -2], errors.item(-2), errors.item(-1))
