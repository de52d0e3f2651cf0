"""Warnings about a user's samples, each of which names the likely mistake."""

import numpy as np

from ...support.checks import Array, counted, reciprocal
from ...support.errors import ModelWarning, UnitsWarning
from ...support.notices import warn
from ..channels.direction import Direction
from ..setup.radio import Radio
from .from_sums import LEAST_DRAWS_TO_TEST, Structure, mean_scores, own_column
from .samples import Pair
from .sums import SampleSums, Spread

LEAST_ACCURATE_DRAWS = 200
_LINKS_COMPARED = 200
_TOLERATED_DEPENDENCE = 0.03  # in an SE; sampling alone moves one by up to 2% at 1,000 draws


def doubt_draws(draws: int, name: str) -> None:
    if 1 < draws < LEAST_ACCURATE_DRAWS:
        warn(
            f"the {name} moments rest on only {draws} draws, so an SE may be off by {1 / np.sqrt(draws):.0%} or more. "
            "Use 1,000, or a single draw for a channel that is fixed",
            ModelWarning,
            "few draws",
        )


def doubt_power(sums: SampleSums, direction: Direction, noise_power_w: float) -> None:
    has_gain = direction.beta > 0
    if not has_gain.any():
        return
    per_antenna = sums.channel_power / sums.draws / direction.antennas[:, None]
    ratios = per_antenna[has_gain] / direction.beta[has_gain]
    typical = float(np.median(ratios))
    tolerance = 1.5 * (1 + 10 / np.sqrt(sums.draws * len(ratios)))
    scatter = max(2.0, 10 / sums.draws**0.25)  # what few draws can explain on a single link
    far_off = (ratios > scatter * typical) | (ratios < typical / scatter)
    if far_off.mean() > 0.2 + 1 / len(ratios):
        problem = (
            f"far from the network's gains on {far_off.mean():.0%} of the links. Are their axes in the order "
            "[draw, AP, UE, antenna], are they this network's, and do they include the path loss?"
        )
    elif 0.1 < typical * noise_power_w < 10 < typical:
        problem = f"{typical:.3g} times the network's gains. If it is over the noise, multiply by sqrt(noise_power_w)"
    elif not 1 / tolerance < typical < tolerance:
        problem = f"{typical:.3g} times the network's gains. A channel's mean power per antenna must be its beta"
    else:
        return
    warn(f"the power of the {direction.name} channels is {problem}", UnitsWarning, "channel power")


def doubt_links(sums: SampleSums, direction: Direction) -> None:
    name, has_beam = direction.name, sums.norms.any(axis=0)
    stray = has_beam & ~direction.serves
    if stray.any():
        ap, ue = map(counted, np.argwhere(stray)[0])
        warn(
            f"the {name} beams are not zero on {stray.sum()} links that are not served, as from AP {ap} to UE {ue}, "
            f"and those are left out. Multiply the beams by net.serves_{name}[:, :, None], or serve more links",
            ModelWarning,
            "unserved beams",
        )
    silent = ~(has_beam & direction.serves).any(axis=0) & direction.gamma.any(axis=0)
    if silent.any():
        problem = f"the {name} beams of UE {counted(silent.argmax())} are zero at all APs that serve it"
        warn(f"{problem}, so its SE is zero", ModelWarning, "zero beams")


def _own_share(products: np.ndarray, own_ue: np.ndarray) -> float:
    """The mean over beams of ``SIR / (1 + SIR)``, from ``v' h`` as [draw, beam, UE]. Each draw counts alike."""
    products = products * reciprocal(np.linalg.norm(products, axis=2, keepdims=True))
    return float(np.mean(abs(products[:, np.arange(len(own_ue)), own_ue].mean(axis=0)) ** 2))


def _shares_of_signal(channels: np.ndarray, beams: np.ndarray, direction: Direction) -> Array:
    """``_own_share`` at single APs, and for the sums over APs. Every UE's channels are scaled to one size."""
    beta, serves = direction.beta, direction.serves
    strongest = np.argsort(-(beta * serves), axis=None)[: min(_LINKS_COMPARED, serves.sum())]
    ap, ue = np.unravel_index(strongest, beta.shape)
    local = np.einsum("dln,dlqn->dlq", beams[:, ap, ue].conj(), channels[:, ap]) * reciprocal(np.sqrt(beta[ap]))
    beams = beams * serves[..., None]
    size = np.einsum("mk,mq->kq", (abs(beams) ** 2).sum(axis=(0, 3)), beta)
    summed = np.einsum("dmkn,dmqn->dkq", beams.conj(), channels, optimize=True) * reciprocal(np.sqrt(size))
    return np.array([_own_share(local, ue), _own_share(summed, np.arange(direction.n_ues))])


def _look_conjugated(channels: np.ndarray, beams: np.ndarray, direction: Direction) -> bool:
    """Whether the conjugated beams would have clearly better SIRs, by more than unrelated beams could by chance."""
    as_given = _shares_of_signal(channels, beams, direction)
    conjugated = _shares_of_signal(channels, beams.conj(), direction)
    n_beams = np.array([min(_LINKS_COMPARED, direction.serves.sum()), direction.n_ues])
    deviation = 1 / (len(beams) * direction.n_ues * np.sqrt(n_beams))
    by_chance = deviation * (2.2 if len(beams) == 1 else 3.5)  # one draw's share is bounded, and has a short tail
    return bool(
        (conjugated > np.maximum(1.3 * as_given, as_given + by_chance)).any() and (conjugated > 0.9 * as_given).all()
    )


def doubt_own_means(sums: SampleSums, local: Spread | None, direction: Direction, first_draws: Pair) -> None:
    serves = direction.serves
    if local is None:
        own_mean, own_variance = (part.diagonal() for part in sums.summed.pooled(sums.counts))
        serves = np.ones((1, direction.n_ues), bool)
    else:
        own_mean, own_variance = (own_column(part, serves) for part in local)
    scores = mean_scores(abs(own_mean[:, None]) ** 2, own_variance[:, None], sums.draws, serves)
    if _look_conjugated(*first_draws, direction):
        problem = "look conjugated. A beam v hears v^H h, so maximum ratio is the estimate itself"
    elif sums.draws >= LEAST_DRAWS_TO_TEST and np.median(scores) < 4:
        problem = "have almost no mean on their own UEs. Are they conjugated, or for other UEs or other draws?"
    else:
        return
    warn(f"the {direction.name} beams {problem}", ModelWarning, "conjugated beams")


def mention_turns(structure: Structure) -> None:
    turned = np.count_nonzero(structure.turn != 1)
    if turned:
        warn(
            f"on {turned} links, the dl beam's mean on its own UE is not real and positive. Those beams were turned "
            "in phase so that it is, as coherent transmission would. That spoils beams that were formed jointly, "
            "as in central zero forcing; for those, build the network with Params(central=True)",
            ModelWarning,
            "turned beams",
        )


def _disturbance(power: Array, direction: Direction, stream_powers: Array) -> Array:
    """``[UE]``, from ``power[beam, UE]``. An uplink beam listens, and a downlink beam sends."""
    return power @ stream_powers if direction.is_uplink else stream_powers @ power


def doubt_independence(sums: SampleSums, direction: Direction, radio: Radio) -> None:
    """Compare the variance of the sum over APs with the sum of their variances, at full and equal powers."""
    if sums.draws < LEAST_DRAWS_TO_TEST or len(sums.counts) < 4:
        return
    serves, local, summed = direction.serves, sums.local, sums.summed
    norms = (sums.mean_norms(sums.counts) * serves).sum(axis=0)  # [UE]
    if direction.is_uplink:
        stream_powers, noise = radio.rho_ul, norms
    else:
        stream_powers, noise = radio.rho_dl.sum() / direction.n_ues * reciprocal(norms), np.ones(1)
    is_ues_link = np.nonzero(serves)[1] == np.arange(direction.n_ues)[:, None]  # [UE, link]
    link_weights = (is_ues_link * (local.row_unit * reciprocal(summed.row_unit)[:, None]) ** 2).astype(np.float32)
    unit = (summed.row_unit[:, None] * summed.column_unit) ** 2
    missed = []  # [group, UE]: what the local form leaves out
    for group, count in enumerate(sums.counts):
        gap = (summed.squares[group] - link_weights @ local.squares[group])[:, : direction.n_ues]
        missed.append(_disturbance(gap * unit / max(count - 1, 1), direction, stream_powers))
    mean_missed, error = np.mean(missed, axis=0), np.std(missed, axis=0, ddof=1) / np.sqrt(len(missed))

    mean, variance = summed.pooled(sums.counts)
    signal = stream_powers * abs(mean.diagonal()) ** 2
    is_other = ~np.eye(direction.n_ues, dtype=bool)
    actual = noise + _disturbance(variance + is_other * abs(mean) ** 2, direction, stream_powers)
    rate = np.log1p(signal * reciprocal(actual))
    local_rate = np.log1p(signal * reciprocal(np.maximum(actual - mean_missed, noise)))
    shift = abs(local_rate - rate) * reciprocal(rate) * (abs(mean_missed) > 6 * error)
    if shift.max() > _TOLERATED_DEPENDENCE:
        warn(
            f"in the {direction.name} samples the APs depend on each other, which moves the SE of UE "
            f"{counted(shift.argmax())} by about {shift.max():.0%}. Local processing assumes that they do not; if the "
            "beams are formed jointly or the APs share a path, use central=True",
            ModelWarning,
            "dependent APs",
        )
