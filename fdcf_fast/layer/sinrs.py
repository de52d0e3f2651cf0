"""The SINRs and radiated powers in PyTorch, from the arrays of ``stacked``."""

from typing import Any

import torch
from torch import Tensor

from .constants import Constants


def _per_root(values: Tensor) -> Tensor:
    """``1 / sqrt``, but zero at zero. Times ``values``, it is a square root with a finite slope."""
    return torch.threshold(values, torch.finfo(values.dtype).tiny, torch.inf).rsqrt_()


def _times(rows: Tensor, matrices: Tensor) -> Tensor:
    return torch.bmm(rows.unsqueeze(1), matrices).squeeze(1)


class _LinkSums(torch.autograd.Function):
    """From ``eta``: the APs' loads; each stream's power, own distortion and signal; the least share; ``1 / sqrt(eta)``.

    Left to autograd, these sums would fill a dozen new arrays of ``eta``'s size, and take twice as long.
    """

    @staticmethod
    def forward(eta: Tensor, load_per_eta: Tensor, watts: Tensor, distortion: Tensor | None, signal: Tensor) -> Any:
        work = eta * load_per_eta
        loads, power, least = work.sum(-1), _times(watts, work), work.min() if work.numel() else work.sum()
        own = torch.zeros_like(power) if distortion is None else _times(distortion, work * load_per_eta)
        per_root = _per_root(eta)
        return loads, power, own, _times(signal, work.mul_(per_root)), least, per_root

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.save_for_backward(*inputs, output[-1])
        ctx.mark_non_differentiable(*output[-2:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *prices: Tensor | None) -> Any:
        eta, load_per_eta, watts, distortion, signal, per_root = ctx.saved_tensors
        by_load, by_power, by_own, by_signal = (
            (eta.new_zeros(len(eta), 1) if price is None else price).unsqueeze(1) for price in prices[:4]
        )
        slope = (_per_root(eta) if torch.is_grad_enabled() else per_root) * by_signal  # for second derivatives
        slope.mul_(signal.unsqueeze(2) / 2).addcmul_(watts.unsqueeze(2), by_power).add_(by_load.mT)
        if distortion is not None:
            slope.addcmul_(load_per_eta * by_own, distortion.unsqueeze(2))
        return slope.mul_(load_per_eta), None, None, None, None


@torch.no_grad()
def _combining_weights(forms: Constants, heard: Tensor, sent: Tensor, floor: Tensor) -> Tensor:
    """``[network, UE, AP]``: LSFD's, by Woodbury's identity. Being the best, they add nothing to the gradient."""
    per_floor = (forms.equal_weights > 0) / floor
    amplitudes = sent[:, :, 1:].clamp_min(0).sqrt()  # of the others on the pilot
    others = heard[:, :, 1:] * amplitudes[..., None]
    gram = (others.conj() * per_floor[:, :, None]) @ heard.mT
    identity = torch.eye(others.shape[2], dtype=heard.dtype, device=heard.device)
    mix = torch.linalg.solve_ex(identity + gram[..., 1:] * amplitudes[:, :, None], gram[..., :1]).result
    best = per_floor * (heard[:, :, 0] - (mix * others).sum(2))
    weights = torch.where(forms.has_lsfd[:, None, None], best, forms.equal_weights)
    return weights / weights.abs().amax(-1, keepdim=True).clamp_min(torch.finfo(floor.dtype).tiny)


def _squared_size(values: Tensor) -> Tensor:
    return torch.view_as_real(values).square().sum(-1) if values.is_complex() else values.square()


def _combined_sinr(forms: Constants, loads: Tensor, theta: Tensor) -> Tensor:
    """The uplink where weights follow the allocation. The equations are those of ``model.sinr.uplink``."""
    parts = forms.link_heard
    heard = torch.view_as_complex(parts) if parts.shape[-1] == 2 else parts[..., 0]  # [network, UE, slot, AP]
    sent = theta.gather(1, forms.mates.flatten(1)).view(forms.mates.shape)
    incoherent = (1 + _times(loads, forms.residual) + _times(theta, forms.leak))[:, None]
    if "link_leak" in forms._tensors:
        incoherent = incoherent + _times(theta, forms.link_leak).view(forms.equal_weights.shape)
    beamformed = (sent[..., None] * _squared_size(heard)).sum(2)
    floor = forms.thermal[:, None] * incoherent + forms.distortion[:, None] * beamformed

    weights = _combining_weights(forms, heard, sent, floor)
    powers = sent * _squared_size((heard * weights.conj()[:, :, None]).sum(-1))
    noise = powers[..., 1:].sum(-1) + (floor * _squared_size(weights)).sum(-1)
    return powers[..., 0] / noise.masked_fill(noise == 0, 1)


def _with_squared_sums(forms: Constants, shares: Tensor, noise: Tensor) -> Tensor:
    """``shares`` is [network, stream, AP]."""
    heard = (forms.sum_coefficients @ (shares * _per_root(shares))[..., None]).square()
    if "sum_distortion" in forms._tensors:
        heard = heard + forms.sum_coefficients.square() @ (shares * forms.sum_distortion[:, None])[..., None]
    return noise.scatter_add(1, forms.sum_listener, heard.flatten(1))


def local_sinrs(forms: Constants, eta: Tensor, theta: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each UE's SINR and the watts drawn for it, and values that are at least zero and finite if ``eta`` is."""
    n_dl, present = eta.shape[2], forms._tensors
    loads, power_dl, own_distortion, signal, least, _ = _LinkSums.apply(
        eta, forms.load_per_eta, forms.watts_dl, present.get("distortion_per_ap"), forms.signal_per_ap
    )
    noise = 1 + _times(loads, forms.from_aps) + _times(theta, forms.from_ues)
    noise_dl = noise[:, :n_dl] + own_distortion
    if "sum_coefficients" in present:
        noise_dl = _with_squared_sums(forms, (eta * forms.load_per_eta).mT, noise_dl)
    if "by_link" in present:
        shares = eta * forms.load_per_eta
        signal = signal + (forms.link_signal * shares * _per_root(shares)).sum(1)
        noise_dl = noise_dl + _times(shares.flatten(1), forms.by_link)
    if "uplink_gain" in present:
        sinr_ul = forms.uplink_gain * theta / noise[:, n_dl:]
    else:
        sinr_ul = _combined_sinr(forms, loads, theta)
    sinr = torch.cat([signal.square() / noise_dl, sinr_ul], 1)
    power = torch.cat([power_dl, forms.watts_ul * theta], 1)
    return sinr, power, torch.stack([least, loads.sum().abs()])


def central_sinrs(forms: Constants, eta: Tensor, theta: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """As ``local_sinrs``."""
    downlink = (eta * forms.load_per_eta)[:, 0]
    shares = torch.cat([downlink, theta], 1)
    return forms.gain * shares / (1 + _times(shares, forms.coupling)), forms.watts * shares, downlink
