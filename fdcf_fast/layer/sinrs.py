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


def _co_pilot_noise(forms: Constants, shares: Tensor) -> Tensor:
    """``c_kq^2`` and its distortion, summed over the other streams on each downlink UE's pilot."""
    members = forms.members_dl.flatten(1)[:, :, None].expand(-1, -1, forms.n_aps)
    shares = shares.mT.gather(1, members).view(forms.reach.shape).mT
    pairs = (forms.reach @ (shares * _per_root(shares))).square() + forms.distorted_reach @ shares
    return (pairs * forms.pairs_dl).sum(-1).flatten(1).gather(1, forms.place_dl)


@torch.no_grad()
def _combining_weights(forms: Constants, others: Tensor, floor: Tensor) -> Tensor:
    """The best weights, by Woodbury's identity. Being the best, they add nothing to the gradient."""
    heard, roots = forms.heard, others.clamp_min(0).sqrt()
    scale = (forms.equal_weights > 0) / floor
    gram = (scale[:, :, :, None] * heard[:, :, None]).flatten(2, 3) @ heard.mT
    gram = gram.unflatten(2, others.shape[2:])  # [network, block, UE, place, place]
    identity = torch.eye(heard.shape[2], dtype=heard.dtype, device=heard.device)
    own = gram.diagonal(dim1=2, dim2=3).mT
    system = identity + roots[..., None] * gram * roots[..., None, :]
    mix = torch.linalg.solve_ex(system, (roots * own)[..., None]).result
    best = scale * (heard - (roots * mix[..., 0]) @ heard)
    weights = torch.where(forms.has_lsfd[:, None, None, None], best, forms.equal_weights)
    return weights / weights.abs().amax(-1, keepdim=True).clamp_min(torch.finfo(heard.dtype).tiny)


def _combined_sinr(forms: Constants, loads: Tensor, theta: Tensor) -> Tensor:
    """The uplink where weights follow the allocation, as in ``kernels.form.lsfd``."""
    at_antenna = 1 + _times(theta, forms.leak) + _times(loads, forms.residual)
    own = theta.gather(1, forms.members_ul.flatten(1)).view(forms.members_ul.shape)
    others, squares = own[:, :, None] * forms.pairs_ul, forms.heard.square()
    quantized = forms.distortion[:, None, None] * (own[..., None] * squares + others @ squares)
    floor = (forms.thermal * at_antenna)[:, None, None] + quantized
    weights = _combining_weights(forms, others, floor)
    gains = (weights @ forms.heard.mT).square()
    noise = (gains * others).sum(-1) + (floor * weights.square()).sum(-1)
    sinr = own * gains.diagonal(dim1=2, dim2=3) / noise.masked_fill(noise == 0, 1)
    return sinr.flatten(1).gather(1, forms.place_ul)


def _combined_sinr_by_link(forms: Constants, loads: Tensor, theta: Tensor) -> Tensor:
    """Likewise where the means are complex, and each UE's combiner has its own."""
    heard = torch.view_as_complex(forms.link_heard)
    sent = theta.gather(1, forms.mates.flatten(1)).view(forms.mates.shape)
    at_antenna = 1 + _times(loads, forms.residual)[:, None] + _times(theta, forms.link_leak).view(heard[:, :, 0].shape)
    beamformed = (sent[..., None] * forms.link_heard.square().sum(-1)).sum(2)
    floor = forms.thermal[:, None] * at_antenna + forms.distortion[:, None] * beamformed
    with torch.no_grad():
        scale, others = (forms.equal_weights > 0) / floor, heard[:, :, 1:] * sent[:, :, 1:, None].clamp_min(0).sqrt()
        gram = (others.conj() * scale[:, :, None]) @ heard.mT
        identity = torch.eye(others.shape[2], dtype=heard.dtype, device=heard.device)
        system = identity + gram[..., 1:] * sent[:, :, None, 1:].clamp_min(0).sqrt()
        best = scale * (heard[:, :, 0] - (torch.linalg.solve_ex(system, gram[..., :1]).result * others).sum(2))
        weights = torch.where(forms.has_lsfd[:, None, None], best, forms.equal_weights)
        weights = weights / weights.abs().amax(-1, keepdim=True).clamp_min(torch.finfo(floor.dtype).tiny)
    powers = sent * torch.view_as_real((heard * weights.conj()[:, :, None]).sum(-1)).square().sum(-1)
    noise = powers[..., 1:].sum(-1) + (floor * weights.abs().square()).sum(-1)
    return powers[..., 0] / noise.masked_fill(noise == 0, 1)


def local_sinrs(forms: Constants, eta: Tensor, theta: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each UE's SINR and the watts drawn for it, and values that are at least zero and finite if ``eta`` is."""
    n_dl, present = eta.shape[2], forms._tensors
    loads, power_dl, own, signal, least, _ = _LinkSums.apply(
        eta, forms.load_per_eta, forms.watts_dl, present.get("distortion_per_ap"), forms.signal_per_ap
    )
    noise = 1 + _times(loads, forms.from_aps) + _times(theta, forms.from_ues)
    noise_dl = noise[:, :n_dl] + own
    if "reach" in present:
        noise_dl = noise_dl + _co_pilot_noise(forms, eta * forms.load_per_eta)
    if "sum_coefficients" in present:
        shares = (eta * forms.load_per_eta).mT
        sums = (forms.sum_coefficients @ (shares * _per_root(shares))[..., None]).flatten(1)
        noise_dl = noise_dl.scatter_add(1, forms.sum_listener, sums.square())
    if "by_link" in present:
        shares = eta * forms.load_per_eta
        signal = signal + (forms.link_signal * shares * _per_root(shares)).sum(1)
        noise_dl = noise_dl + _times(shares.flatten(1), forms.by_link)
    if "uplink_gain" in present:
        sinr_ul = forms.uplink_gain * theta / noise[:, n_dl:]
    else:
        sinr_ul = (_combined_sinr if "heard" in present else _combined_sinr_by_link)(forms, loads, theta)
    sinr, power = torch.cat([signal.square() / noise_dl, sinr_ul], 1), torch.cat([power_dl, forms.watts_ul * theta], 1)
    return sinr, power, torch.stack([least, loads.sum().abs()])


def central_sinrs(forms: Constants, eta: Tensor, theta: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """As ``local_sinrs``."""
    downlink = (eta * forms.load_per_eta)[:, 0]
    shares = torch.cat([downlink, theta], 1)
    return forms.gain * shares / (1 + _times(shares, forms.coupling)), forms.watts * shares, downlink
