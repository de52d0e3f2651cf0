"""The networks that every benchmark uses."""

import numpy as np

import fdcf_fast as fd

SIZES = {"S": (32, 10, 10), "M": (128, 20, 20), "L": (512, 40, 40), "XL": (1024, 200, 200), "2000": (2000, 40, 40)}
LONG_FRAME = {"coherence_samples": 1000, "coherence_time_s": 5e-3, "fronthaul_bps": 1e9}
SHARED = {"pilots_dl": 10, "pilots_ul": 10}
MODELS = {
    "shared": SHARED,
    "pzf and lsfd": SHARED | {"n_tx": 8, "n_rx": 8, "processing": "pzf", "uplink_weights": "lsfd"},
}
LOCAL_MMSE = {"processing": "mmse", "angular_spread_deg": 15, "downlink_distortion": "exact"}
TEXTBOOK = {"T1": (400, 1), "T4": (100, 4)}  # APs and antennas


def textbook(size: str, seed: int = 1, way: str = "ul", **settings) -> fd.Network:
    n_aps, antennas = TEXTBOOK[size]
    params = fd.Params(n_tx=antennas, n_rx=antennas, bits=None, clusters="dcc", angular_spread_deg=15)
    params = params.replace(noise_power_dbm=-94, p_dl_w=0.2, p_ul_w=0.1, p_pilot_w=0.1, **{f"pilots_{way}": 10})
    gains = fd.drop(n_aps, 40 * (way == "dl"), 40 * (way == "ul"), seed=seed, path_loss="umi")
    return fd.Network(gains, params.replace(**settings))


def rayleigh_streams(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The SNRs and the coupling of an interference channel with gains of mean one, and a noise of 0.01."""
    gains = np.random.default_rng([seed, count]).exponential(100, (count, count))
    return gains.diagonal().copy(), gains * (1 - np.eye(count))


def rayleigh_batch(n_problems: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Many of those, behind a leading axis."""
    gains = np.random.default_rng([n_problems, count]).exponential(100, (n_problems, count, count))
    return gains.diagonal(0, 1, 2).copy(), gains * (1 - np.eye(count))


def cell_free_streams(count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Likewise for an uplink with maximum ratio, twice as many APs as UEs, and 200 UEs on each square km."""
    gains = fd.drop(2 * count, 0, count, seed=seed, side_km=(count / 200) ** 0.5)
    c = fd.coefficients(fd.Network(gains, fd.Params(n_rx=4, bits=None, pilots_ul=20, clusters="dcc", p_ul_w=0.1)))
    return c.a_ul / c.f_ul, np.ascontiguousarray(c.b_ul.T / c.f_ul)


def stream_model(snr: np.ndarray, coupling: np.ndarray):
    return fd.from_sinr(snr, coupling, 1, axes="source,listener", p_max_w=1)


def floor(size: str) -> float:
    return 0.02 if size == "XL" else 0.1


def small_lsfd_network(index: int) -> fd.Network:
    """Full duplex under LSFD with few APs, where rival optima are most common."""
    rng = np.random.default_rng([index, 4])
    n_aps, (n_dl, n_ul) = int(rng.choice([16, 32, 64])), rng.integers(4, 13, 2).tolist()
    geometry = {"side_km": rng.choice([0.4, 1.0]), "path_loss": rng.choice(["three_slope", "umi"])}
    params = fd.Params(n_tx=4, n_rx=4, bits=3, uplink_weights="lsfd", pilots_dl=-(-n_dl // 2), pilots_ul=-(-n_ul // 2))
    params = params.replace(clusters=rng.choice(["dcc", "paper"]), processing=rng.choice(["mr", "pzf"]))
    return fd.Network(fd.drop(n_aps, n_dl, n_ul, seed=index, **geometry), params)


def network(size: str, seed: int = 1, **settings) -> fd.Network:
    if size == "small":
        return small_lsfd_network(1000 + seed)
    params = fd.Params(**(LONG_FRAME if size == "XL" else {})).replace(**settings)
    return fd.Network(fd.drop(*SIZES[size], seed=seed), params)


def given_samples(net: fd.Network, draws: int = 1000) -> tuple[np.ndarray, np.ndarray]:
    """An uplink's channels, and their estimates as beams."""
    batches = list(fd.draw_channels(net, "ul", draws=draws, seed=0))
    return np.concatenate([each.channels for each in batches]), np.concatenate([each.estimates for each in batches])


def fixed_sight_network(size: str, seed: int = 1) -> fd.Network:
    """Half of each channel's power is a line of sight that never turns, so that every pair of UEs has a mean."""
    net, rng = network(size, seed, downlink_distortion="exact"), np.random.default_rng(seed)

    def pairs(way: str):
        beta, serves = getattr(net.gains, f"beta_{way}")[..., None], getattr(net, f"serves_{way}")[..., None]
        sight = np.complex64(np.sqrt(beta) * np.exp(2j * np.pi * rng.random((*beta.shape[:2], 2))))
        for draws in fd.draw_channels(net, way, draws=1000, seed=seed):
            yield (sight + draws.channels) * 0.5**0.5, (sight + draws.estimates) * serves

    return net.with_beams(dl=pairs("dl"), ul=pairs("ul"))


def random_batch(net: fd.Network, count: int) -> fd.Allocation:
    rng, full = np.random.default_rng(0), fd.equal_power(net)
    return fd.Allocation(full.eta * rng.random((count, *full.eta.shape)), rng.random((count, net.n_ul)))


def warm_up(suite) -> None:
    """Fill the kernel cache in a process of its own, so that no peak of memory is the compiler's."""
    for size in suite.params:
        suite.setup(size)
        for name in dir(suite):
            if name.startswith("time_"):
                getattr(suite, name)(size)
