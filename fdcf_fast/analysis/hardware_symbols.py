"""``simulate_symbols`` where the APs' chains distort or the central unit cancels, sample by sample in plain NumPy.

It follows the chain in ``model.setup.paths``. Signals are ``[block, AP, antenna or stream, sample]``, in units of the
noise. A canceller knows each path between APs but for an independent error, which has the power that is left.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..kernels.fading.fronthaul import SAMPLES
from ..kernels.support.batches import BATCH
from ..model.channels.direction import Direction
from ..model.channels.draws import ChannelSampler, estimator_of, link_shape
from ..model.channels.fading import antenna_mask
from ..model.network import Network
from ..model.setup.params import Params
from ..model.setup.paths import distortion_share, leak
from ..model.setup.quantizer import width_of
from ..model.sinr.allocation import Allocation
from ..support.blas_threads import one_blas_thread
from ..support.checks import Array, require_memory
from .draws import stream_keys
from .given_draws import beam_scales, checked_beams, function_of
from .own_beams import form_beams
from .real_quantizers import gaussians, pilot_samples, quantized, row_power

_MOST_NORM = 1e6


def has_real_hardware(params: Params) -> bool:
    cancels_centrally = params.cancel_at == "central" and not params.is_divided
    return bool(params.most("rx_distortion") or params.most("tx_distortion") or cancels_centrally)


def _converted(params: Params, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Through each AP's ADCs: real quantizers where ``rx_distortion`` is that of a width, and else Gaussian noise."""
    distortion = params.spread("rx_distortion", samples.shape[1])
    bits = np.array([width_of(value) for value in distortion.tolist()])
    out, is_real, is_noisy = samples.copy(), bits > 0, (bits == 0) & (distortion > 0)
    if is_real.any():
        out[:, is_real] = quantized(samples[:, is_real], bits[is_real])
    noisy = samples[:, is_noisy]
    out[:, is_noisy] += np.sqrt(distortion[is_noisy, None, None] * row_power(noisy)) * gaussians(rng, *noisy.shape)
    return out


def _carried(
    params: Params, samples: np.ndarray, rng: np.random.Generator, scramble: bool, power: float | None = None
) -> np.ndarray:
    """Over the fronthaul, and over its Bussgang gain."""
    if params.bits is None:
        return samples
    bits = params.spread("bits", samples.shape[1]).astype(int)
    if not scramble:
        return quantized(samples, bits, power)
    phases = np.exp(2j * np.pi * rng.random((*samples.shape[:2], 1, samples.shape[3])))
    spread = quantized(np.fft.fft(samples * phases, norm="ortho"), bits, power)
    return np.fft.ifft(spread, norm="ortho") * phases.conj()


class _Links:
    """One direction's channels, and its beams from pilots that pass the real converters."""

    def __init__(self, net: Network, direction: Direction, key: Any) -> None:
        self._net, self._direction = net, direction
        if not direction.n_ues:
            return
        self._sampler, self._scales = ChannelSampler(direction, key), beam_scales(net, direction)
        self._function = None if net.stages.given_of(direction) is None else function_of(net, direction)
        estimator = estimator_of(direction)
        self._from_pilot = estimator.filter @ estimator.whitening[:, estimator.pilot]

    def _observe(self, channels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each UE's pilot as it is received, in the shape of the channels."""
        params, direction = self._net.params, self._direction
        pilots = pilot_samples(direction.pilot_of, direction.n_pilots)
        # All UEs turn each sample by one phase, as real pilots do. A plain DFT would share the quantizer's symmetry.
        pilots = pilots * np.exp(2j * np.pi * rng.random((len(channels), 1, 1, direction.n_pilots)))
        received = channels.mT @ (np.sqrt(direction.pilot_energy)[:, None] * pilots)
        received = _converted(params, received + gaussians(rng, *received.shape), rng)
        if params.central:
            received = _carried(params, received, rng, scramble=False)
        return (received @ pilots.conj().mT).mT * antenna_mask(direction.antennas)[:, None]

    def take(self, first: int, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Channels and beams, as ``[block, AP, UE, antenna]``."""
        direction = self._direction
        if not direction.n_ues:
            return (np.zeros((count, *link_shape(direction)), complex),) * 2
        draws = self._sampler.take(first, count)
        amplitude = np.sqrt(direction.pilot_energy)[:, None]
        observed = self._observe(draws.channels, rng)
        # An estimate is linear in its pilot, so the drawn one is corrected by what the real converters changed.
        change = observed - amplitude * draws.observations
        is_one_factor = self._from_pilot.shape[-1] == 1
        change = self._from_pilot[..., 0] * change if is_one_factor else (self._from_pilot @ change[..., None])[..., 0]
        draws = dataclasses.replace(draws, estimates=draws.estimates + change, observations=observed / amplitude)
        if self._function is None:
            beams = form_beams(self._net, direction.name, draws.estimates)
        else:
            beams = checked_beams(self._function, draws, direction)
        beams = beams * self._scales[..., None]
        if direction.nulls.any():  # one bit can make estimates linearly dependent, and then no such beam exists
            beams *= row_power(beams) < _MOST_NORM
        return draws.channels.astype(complex), beams


class _Transmission:
    def __init__(self, net: Network, allocation: Allocation, scramble: bool) -> None:
        self._net, self._params, self._radio = net, net.params, net.stages.radio
        self._scramble, self._theta = scramble, allocation.theta
        self._shares = net.stages.beam_shares(net.terms, allocation.eta)
        self._loads = net.terms.ap_loads(allocation.eta)
        if not net.params.central:
            self._weights = net.sinr_model.uplink_weights(self._loads, self._theta) * self._radio.a[:, None]

    def _over_fronthaul(self, samples: np.ndarray, rng: np.random.Generator, power: float | None = None) -> np.ndarray:
        return _carried(self._params, samples, rng, self._scramble, power)

    def radiate(
        self, beams: np.ndarray, symbols: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each AP's wanted signal and its chains' distortion. At full load, their powers add up to one."""
        radio, antennas = self._radio, self._net.downlink.antennas
        kappa = distortion_share(self._params, len(antennas))
        precoders = (beams * np.sqrt(self._shares)[..., None]).mT
        if self._params.central:
            wanted = self._over_fronthaul(precoders @ symbols[:, None], rng)
        else:
            at_each_ap = np.broadcast_to(symbols[:, None], (len(symbols), len(antennas), *symbols.shape[1:]))
            wanted = precoders @ self._over_fronthaul(at_each_ap, rng, power=1.0)
        wanted *= (radio.a * np.sqrt((1 - kappa) / radio.b))[:, None, None]
        size = np.sqrt(kappa * self._loads / antennas)[:, None] * antenna_mask(antennas)
        return wanted, size[..., None] * gaussians(rng, *wanted.shape)

    def at_ues(
        self, channels: np.ndarray, radiated: np.ndarray, symbols_ul: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        radio, (count, _, n_dl, _) = self._radio, channels.shape
        amplitude = np.sqrt(radio.rho_dl / (1 - distortion_share(self._params, self._net.n_aps)))
        between_ues = np.sqrt(radio.paths.ues_to_ues * self._theta) * gaussians(rng, count, n_dl, len(self._theta))
        heard = np.einsum("bmkn,bmns->bks", channels.conj() * amplitude[:, None, None], radiated, optimize=True)
        return heard + between_ues @ symbols_ul + gaussians(rng, *heard.shape)

    def _between_aps(self, rng: np.random.Generator, shape: tuple[int, ...], *signals: np.ndarray) -> Iterator[Any]:
        """For each signal, through one draw of the paths: what the antennas hear of their own AP, and of the others."""
        (count, n_aps, n_rx, _), n_tx, aps = shape, signals[0].shape[2], np.arange(shape[1])
        rho = self._params.spread("p_dl_w", n_aps) / self._params.noise_power_w
        size = np.sqrt(self._net.gains.beta_ap * rho)[:, None, :, None]
        paths = size * gaussians(rng, count, n_aps, n_rx, n_aps, n_tx)
        own = paths[:, aps, :, aps].swapaxes(0, 1)
        paths[:, aps, :, aps] = 0.0
        for signal in signals:
            others = paths.reshape(count, n_aps * n_rx, -1) @ signal.reshape(count, n_aps * n_tx, -1)
            yield own @ signal, others.reshape(shape)

    def _convert_whole_band(self, inside: np.ndarray, outside: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Under band division the samples are subcarriers. The ADC gets both sub-bands, and the uplink's is kept."""
        share_dl, share_ul = self._params.shares
        exact = SAMPLES * share_dl / share_ul
        n_outside = max(round(exact), 1)
        phases = np.exp(2j * np.pi * rng.random(n_outside))
        outside = outside[..., np.arange(n_outside) % SAMPLES] * phases * np.sqrt(exact / n_outside / share_dl)
        band = np.concatenate([inside, outside + gaussians(rng, *outside.shape)], axis=-1)
        converted = _converted(self._params, np.fft.ifft(band, norm="ortho"), rng)
        return np.fft.fft(converted, norm="ortho")[..., :SAMPLES]

    def _at_antennas(
        self, from_ues: np.ndarray, wanted: np.ndarray, distortion: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """What leaves an AP's canceller, and the part of that which the central unit will cancel."""
        params, shape = self._params, from_ues.shape
        heard, nothing = from_ues + gaussians(rng, *shape), np.zeros(shape)
        if params.time_division or not self._net.n_dl:
            return _converted(params, heard, rng), nothing
        own, other = leak(params, into_itself=True), leak(params, into_itself=False)
        (own_signal, others_signal), (own_rest, others_rest) = self._between_aps(rng, shape, wanted, distortion)
        at_converter = own.at_converter**0.5 * (own_signal + own_rest) + others_signal + others_rest
        if params.band_division:
            return self._convert_whole_band(heard + other.signal**0.5 * at_converter, at_converter, rng), nothing
        ((own_error, others_error),) = self._between_aps(rng, shape, wanted)
        known_own = own.at_converter**0.5 * own_signal - own.signal**0.5 * own_error
        known_others = others_signal - other.signal**0.5 * others_error
        cancelled = _converted(params, heard + at_converter, rng) - known_own
        return (cancelled, known_others) if params.cancel_at == "central" else (cancelled - known_others, nothing)

    def at_central_unit(
        self, links: tuple[np.ndarray, ...], symbols: np.ndarray, radiated: tuple[np.ndarray, ...], rng: Any
    ) -> np.ndarray:
        channels, beams = links
        from_ues = channels.mT @ (np.sqrt(self._radio.rho_ul * self._theta)[:, None] * symbols)[:, None]
        heard, known = self._at_antennas(from_ues, radiated[0], radiated[1], rng)
        if self._params.central:
            return (beams.conj() @ (self._over_fronthaul(heard, rng) - known)).sum(axis=1)
        outputs = self._over_fronthaul(beams.conj() @ heard, rng) - beams.conj() @ known
        return np.einsum("ml,bmls->bls", self._weights.conj(), outputs)


def hardware_block_means(
    net: Network, allocation: Allocation, blocks: int, seed: int, scramble: bool
) -> Iterator[Array]:
    """As ``symbols._block_means``."""
    keys = stream_keys(seed, 3)
    dl, ul = _Links(net, net.downlink, keys[0]), _Links(net, net.uplink, keys[1])
    sending = _Transmission(net, allocation, scramble)
    n_tx, n_rx = link_shape(net.downlink)[2], link_shape(net.uplink)[2]
    paths = net.n_aps**2 * n_tx * n_rx * bool(net.n_dl and net.n_ul and not net.params.time_division)
    entries = max(paths, net.n_aps * SAMPLES * max(net.n_dl, net.n_ul, n_tx, n_rx / net.params.band_shares[1]))
    require_memory("a block of symbols", 16 * entries)
    at_once = int(np.clip(2e5 // entries, 1, BATCH))
    for first in range(0, blocks, BATCH):
        count, rng = min(BATCH, blocks - first), np.random.default_rng([keys[2], first])
        means = []
        with one_blas_thread:  # so that the bits do not depend on the threads
            drawn = (*dl.take(first, count, rng), *ul.take(first, count, rng))
            for at in range(0, count, at_once):
                channels, precoders, *uplink = (array[at : at + at_once] for array in drawn)
                symbols = gaussians(rng, len(channels), net.n_ues, SAMPLES)
                symbols_dl, symbols_ul = symbols[:, : net.n_dl], symbols[:, net.n_dl :]
                radiated = sending.radiate(precoders, symbols_dl, rng)
                at_ues = sending.at_ues(channels, radiated[0] + radiated[1], symbols_ul, rng)
                outputs = np.hstack([at_ues, sending.at_central_unit(tuple(uplink), symbols_ul, radiated, rng)])
                projection = np.vecdot(symbols, outputs)[..., None] / SAMPLES
                means.append(np.dstack([projection.real, projection.imag, row_power(outputs), row_power(symbols)]))
        yield np.concatenate(means)
