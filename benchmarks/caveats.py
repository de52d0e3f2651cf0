"""How well the warnings of ``model/sinr/caveats.py`` find SEs that are over 5% too high.

Run it as ``python -m benchmarks.caveats``.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import fdcf_fast as fd

_TEXTBOOK = fd.Params(bits=None, clusters="dcc", noise_power_dbm=-94, p_dl_w=0.2, p_ul_w=0.1, p_pilot_w=0.1)
_SMALL = _TEXTBOOK.replace(processing="pmmse", pilots_dl=5, pilots_ul=5)
SAMPLED = {
    **{f"Downlink, {n} antennas": ((40, 20, 0), _SMALL.replace(n_tx=n)) for n in (1, 2, 4)},
    "Downlink, 1 antenna, 20,000 draws": ((40, 20, 0), _SMALL.replace(n_tx=1, moment_draws=20_000)),
    "Uplink, 1 antenna, LSFD": ((40, 0, 20), _SMALL.replace(n_rx=1, uplink_weights="lsfd")),
    "Central uplink, 1 antenna": ((40, 0, 20), _SMALL.replace(n_rx=1, central=True)),
    "The paper's network, local MMSE": ((32, 10, 10), fd.Params(processing="mmse")),
}
QUANTIZED = {
    **{f"Uplink, 10 UEs, {n} antennas": ((32, 0, 10), {"n_rx": n}) for n in (1, 2, 4)},
    **{f"Uplink, {k} UEs, 4 antennas": ((32, 0, k), {"n_rx": 4}) for k in (2, 40)},
    "Uplink, 10 UEs, 4 antennas, maximum ratio": ((32, 0, 10), {"n_rx": 4, "processing": "mr"}),
    "The paper's network": ((32, 10, 10), {}),
}


CONVERTED = {
    "Maximum ratio": {},
    "Maximum ratio, LSFD": {"uplink_weights": "lsfd"},
    "Partial zero forcing, LSFD": {"processing": "pzf", "uplink_weights": "lsfd"},
    "Local MMSE, LSFD": {"processing": "mmse", "uplink_weights": "lsfd"},
    "Central MMSE": {"processing": "mmse", "central": True},
}


def warned(call: Callable[[], Any], about: str) -> tuple[Any, bool]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    return result, any(about in str(warning.message) for warning in caught)


def max_min_excess(sizes: tuple[int, ...], params: fd.Params, seed: int, fresh: int = 30_000) -> tuple[float, bool]:
    gains = fd.drop(*sizes, seed=seed, path_loss="umi" if params.bits is None else "three_slope")
    best, said = warned(lambda: fd.max_min_se(fd.Network(gains, params, seed=seed)), "moment_draws")
    again = fd.Network(gains, params.replace(moment_draws=fresh), seed=10**6)
    return best.metrics.min_se / fd.evaluate(again, best.allocation).min_se - 1, said


def quantizer_excess(sizes: tuple[int, ...], settings: dict[str, Any], bits: int, seed: int) -> tuple[float, bool]:
    params = fd.Params(processing="mmse", central=True, bits=bits).replace(**settings)
    net, said = warned(lambda: fd.Network(fd.drop(*sizes, seed=seed), params), "simulate_symbols")
    full = fd.equal_power(net)
    return fd.evaluate(net, full).se_ul.sum() / fd.simulate_symbols(net, full, blocks=800, seed=1).se_ul.sum() - 1, said


def converter_excess(settings: dict[str, Any], bits: int, seed: int) -> tuple[float, bool]:
    hardware = {"adc_bits": bits, "gamma_ri": 1e-4, "gamma_si_analog": 0.01}
    params = fd.Params(n_tx=4, n_rx=4, bits=None, **hardware, **settings)
    net, said = warned(lambda: fd.Network(fd.drop(16, 4, 4, seed=seed, side_km=0.5), params), "real ADCs")
    full = fd.equal_power(net)
    return fd.evaluate(net, full).se_ul.sum() / fd.simulate_symbols(net, full, blocks=800, seed=1).se_ul.sum() - 1, said


def _report(name: str, found: list[tuple[float, bool]]) -> None:
    excess, said = np.array(found).T
    unwarned = f"{excess[said == 0].max():.1%}" if not said.all() else ""
    print(f"| {name} | {np.median(excess):.1%} | {excess.max():.1%} | {said.mean():.0%} | {unwarned} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=20)
    seeds = range(100, 100 + parser.parse_args().drops)
    warnings.simplefilter("ignore", fd.ModelWarning)
    warnings.simplefilter("ignore", fd.BudgetWarning)  # a central AP's load is sampled too
    print("| Case | Median excess | Worst | Warned | Worst without a warning |\n|---|---|---|---|---|")
    for name, (sizes, params) in SAMPLED.items():
        _report(f"Max-min: {name}", [max_min_excess(sizes, params, seed) for seed in seeds])
    for name, (sizes, settings) in QUANTIZED.items():
        for bits in (2, 3, 4):
            _report(f"{name}, {bits} bits", [quantizer_excess(sizes, settings, bits, seed) for seed in seeds[:5]])
    for name, settings in CONVERTED.items():
        for bits in range(1, 9):
            _report(f"{name}, ADCs of {bits} bits", [converter_excess(settings, bits, seed) for seed in seeds[:5]])


if __name__ == "__main__":
    main()
