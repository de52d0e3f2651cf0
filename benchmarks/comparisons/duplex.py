"""Real hardware against ideal hardware, and ``choose_modes`` against trying all modes."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import fdcf_fast as fd

from ..suites.sizes import network
from .timing import Row, once, shown, side_by_side, spread_ratio

_CONVERTERS = {"adc_bits": 8, "tx_distortion": 1e-3, "gamma_si_analog": 0.1, "cancel_at": "central"}
_LSFD = fd.Params(uplink_weights="lsfd", downlink_distortion="exact")


def _whole_job(solve: Callable[..., fd.Solution], seed: int, **settings: object) -> None:
    solve(network("L", seed, **settings))


def hardware() -> Iterator[Row]:
    kinds = {"full duplex": _CONVERTERS, "band division": _CONVERTERS | {"band_division": True, "dl_share": 0.7}}
    for (kind, settings), solve in itertools.product(kinds.items(), (fd.maximize_wsee, fd.max_min_se)):
        job = partial(_whole_job, solve)
        times = [side_by_side(partial(job, seed, **settings), partial(job, seed), rounds=3) for seed in range(1, 8)]
        yield spread_ratio(f"`drop` to `{solve.__name__}` at L, real converters, {kind}; the paper's model", times)


def _best_of_all(gains: fd.Gains, params: fd.Params, solve: Callable[..., fd.Solution]) -> float:
    best = 0.0
    for choice in list(itertools.product((False, True), repeat=gains.n_aps))[1:-1]:
        sends = np.array(choice)[:, None]
        net = fd.Network(gains, params, serves_dl=sends.repeat(gains.n_dl, 1), serves_ul=~sends.repeat(gains.n_ul, 1))
        with contextlib.suppress(fd.InfeasibleError):
            best = max(best, solve(net).history[-1])
    return best


def mode_optima(drops: int = 21) -> Iterator[Row]:
    kinds = {"LSFD": _LSFD, "equal weights": _LSFD.replace(uplink_weights="equal")}
    for (kind, params), solve in itertools.product(
        kinds.items(), (fd.maximize_sum_se, fd.maximize_wsee, fd.max_min_se)
    ):
        shares, designed = [], []
        for seed in range(drops):
            gains = fd.drop(8 + seed % 3, 3, 3, seed=seed, side_km=0.5)
            with warnings.catch_warnings(action="ignore"):
                if best := _best_of_all(gains, params, solve):
                    shares.append(fd.choose_modes(gains, params, solve).history[-1] / best)
                if best and solve is fd.maximize_sum_se:
                    design = fd.design_network(gains, params, objective="sum_se", duplex="half", bits=[params.bits])
                    designed.append(design.history[-1] / best)
        for who, found in (("choose_modes", shares), ("design_network", designed))[: 1 + bool(designed)]:
            work = f"`{who}` within 1% of the best modes of 8 to 10 APs, `{solve.__name__}`, {kind}"
            yield Row(work, f"{np.mean(np.array(found) >= 0.99):.0%}", "", f"at worst {1 - min(found):.1%} below")


def mode_times() -> Iterator[Row]:
    fd.choose_modes(fd.drop(4, 1, 1, seed=1), _LSFD, fd.max_min_se)
    for size, solve in itertools.product("SM", (fd.maximize_sum_se, fd.maximize_wsee, fd.max_min_se)):
        times = [once(partial(fd.choose_modes, network(size, seed).gains, _LSFD, solve)) for seed in range(1, 4)]
        yield Row(
            f"`choose_modes` under LSFD at {size}, `{solve.__name__}`",
            shown(np.median(times)),
            "",
            f"at worst {shown(max(times))}",
        )
