"""The closed-form SINRs and efficiencies of a batch of networks, as a differentiable PyTorch layer."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .layer.stacked import checked_networks, stack_forms
from .model.network import NetworkLike
from .support.checks import real_array
from .support.errors import InputError, MissingDependencyError

try:
    import torch
    from torch import Tensor

    from .layer.constants import PRECISIONS, Constants, full_precision
except ImportError as error:
    raise MissingDependencyError("this needs PyTorch 2.4.1 or later: run `pip install torch`") from error

__all__ = ["Networks", "Outputs"]
_LEAST_LOAD_PER_ETA = 1e-30  # on a weaker link, eta would overflow single precision
_STEP_BELOW_ZERO = 1e-4  # of a budget: finite differences at zero power go there


class Outputs(NamedTuple):
    """Per UE, ``(N, K)`` with the downlink first, and then per network, ``(N,)``. The units are ``evaluate``'s."""

    sinr: Tensor
    se: Tensor
    power_w: Tensor
    ee: Tensor
    sum_se: Tensor
    wsee: Tensor
    gee: Tensor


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


class Networks(Constants):
    """``N`` networks of one size, each with any options. It has no state, and ``layer[rows]`` is a minibatch.

    It computes in its own ``dtype``, to which inputs are converted. ``check=False`` skips the test for negative and
    non-finite inputs, which waits for the device and stops ``torch.compile``.
    """

    def __init__(self, nets: Iterable[NetworkLike], *, dtype: torch.dtype = torch.float64, check: bool = True) -> None:
        if dtype not in PRECISIONS:
            raise InputError(f"gains span more than {dtype} holds; build the layer in float32 or float64")
        listed = checked_networks(nets)
        tensors = {name: torch.from_numpy(array) for name, array in stack_forms(listed).items()}
        super().__init__({name: t.to(dtype) if t.is_floating_point() else t for name, t in tensors.items()})
        self.n_aps, self.n_dl, self.n_ul, self.check = listed[0].n_aps, listed[0].n_dl, listed[0].n_ul, check

    def __len__(self) -> int:
        return len(self.load_per_eta)

    def __getitem__(self, rows: Any) -> "Networks":
        if not isinstance(rows, slice):
            rows = torch.atleast_1d(rows if isinstance(rows, Tensor) else torch.tensor(np.array(rows)))
            if rows.ndim > 1 or rows.is_floating_point():
                raise InputError("rows must be an index, a slice, or a flat list of indices or booleans")
        part = type(self).__new__(type(self))  # with no hooks
        Constants.__init__(part, {name: tensor[rows] for name, tensor in self._tensors.items()})
        vars(part).update({name: value for name, value in vars(self).items() if not name.startswith("_")})
        return part

    def extra_repr(self) -> str:
        return f"{len(self)} of {self.n_aps} APs, {self.n_dl} downlink and {self.n_ul} uplink UEs"

    def _tensor(self, name: str, value: Any, *shapes: tuple[int, ...]) -> Tensor:
        like = self.load_per_eta
        if value is None and shapes[0][-1] == 0:  # a direction without UEs
            return like.new_zeros(shapes[0])
        # Some devices have no float64, so arrays are converted before they move.
        given = isinstance(value, Tensor)
        tensor = value if given else torch.from_numpy(real_array(name, value)).to(like.dtype).to(like.device)
        if tensor.is_complex():
            raise InputError(f"{name} is complex; give real values")
        if tensor.shape not in shapes:
            raise InputError(
                f"{name} has shape {tuple(tensor.shape)}, but {self} takes {' or '.join(map(str, shapes))}"
            )
        return tensor.to(like.dtype)

    def _pair(self, names: tuple[str, str], downlink: Any, uplink: Any) -> tuple[Tensor, Tensor]:
        return (
            self._tensor(names[0], downlink, (len(self), self.n_aps, self.n_dl)),
            self._tensor(names[1], uplink, (len(self), self.n_ul)),
        )

    def _require_within(self, name: str, values: Tensor, least: float) -> None:
        if self.check and values.numel() and not values.is_meta:
            lowest, highest = torch.aminmax(values.detach())
            if not (lowest > least and highest < torch.inf):
                raise InputError(f"{name} must be finite" + " and not negative" * (least > -torch.inf))

    def within_budget(self, raw_dl: Any, raw_ul: Any) -> tuple[Tensor, Tensor]:
        """Map any real ``(N, M, K_d)`` and ``(N, K_u)`` smoothly to an ``eta`` and a ``theta`` within the budgets.

        An AP's shares of its budget are a softmax over its served links and one unused share, whose logit is zero.
        """
        raw_dl, raw_ul = self._pair(("raw_dl", "raw_ul"), raw_dl, raw_ul)
        self._require_within("raw_dl", raw_dl, -torch.inf)
        self._require_within("raw_ul", raw_ul, -torch.inf)
        logits = torch.nn.functional.pad(
            raw_dl.masked_fill(self.load_per_eta < _LEAST_LOAD_PER_ETA, -torch.inf), (0, 1)
        )
        rounding = 1 + 8 * torch.finfo(raw_dl.dtype).eps
        eta = logits.softmax(-1)[..., :-1] / (rounding * self.load_per_eta.clamp_min(_LEAST_LOAD_PER_ETA))
        return eta, raw_ul.sigmoid()

    def _co_pilot_noise(self, shares: Tensor) -> Tensor:
        """``c_kq^2`` and its distortion, summed over the other streams on each downlink UE's pilot."""
        members = self.members_dl.flatten(1)[:, :, None].expand(-1, -1, self.n_aps)
        shares = shares.mT.gather(1, members).view(self.reach.shape).mT
        pairs = (self.reach @ (shares * _per_root(shares))).square() + self.distorted_reach @ shares
        return (pairs * self.pairs_dl).sum(-1).flatten(1).gather(1, self.place_dl)

    @torch.no_grad()
    def _combining_weights(self, others: Tensor, floor: Tensor) -> Tensor:
        """The best weights, by Woodbury's identity. Being the best, they add nothing to the gradient."""
        heard, roots = self.heard, others.clamp_min(0).sqrt()
        scale = (self.equal_weights > 0) / floor
        gram = (scale[:, :, :, None] * heard[:, :, None]).flatten(2, 3) @ heard.mT
        gram = gram.unflatten(2, others.shape[2:])  # [network, block, UE, place, place]
        identity = torch.eye(heard.shape[2], dtype=heard.dtype, device=heard.device)
        own = gram.diagonal(dim1=2, dim2=3).mT
        system = identity + roots[..., None] * gram * roots[..., None, :]
        mix = torch.linalg.solve_ex(system, (roots * own)[..., None]).result
        best = scale * (heard - (roots * mix[..., 0]) @ heard)
        weights = torch.where(self.has_lsfd[:, None, None, None], best, self.equal_weights)
        return weights / weights.abs().amax(-1, keepdim=True).clamp_min(torch.finfo(heard.dtype).tiny)

    def _combined_sinr(self, loads: Tensor, theta: Tensor) -> Tensor:
        """The uplink where weights follow the allocation, as in ``kernels.form.lsfd``."""
        at_antenna = 1 + _times(theta, self.leak) + _times(loads, self.residual)
        own = theta.gather(1, self.members_ul.flatten(1)).view(self.members_ul.shape)
        others, squares = own[:, :, None] * self.pairs_ul, self.heard.square()
        quantized = self.distortion[:, None, None] * (own[..., None] * squares + others @ squares)
        floor = (self.thermal * at_antenna)[:, None, None] + quantized
        weights = self._combining_weights(others, floor)
        gains = (weights @ self.heard.mT).square()
        noise = (gains * others).sum(-1) + (floor * weights.square()).sum(-1)
        sinr = own * gains.diagonal(dim1=2, dim2=3) / noise.masked_fill(noise == 0, 1)
        return sinr.flatten(1).gather(1, self.place_ul)

    def forward(self, eta: Any, theta: Any, *, weights: Any = None) -> Outputs:
        """What ``evaluate`` gives for each network. ``weights`` are ``(K,)`` or ``(N, K)``; by default ``1 / K``."""
        with full_precision(self.load_per_eta.device):
            return self._outputs(*self._pair(("eta", "theta"), eta, theta), weights)

    def _outputs(self, eta: Tensor, theta: Tensor, weights: Any) -> Outputs:
        n_dl, n_ues, distortion = self.n_dl, self.n_dl + self.n_ul, self._tensors.get("distortion_per_ap")
        loads, power_dl, own, signal, least, _ = _LinkSums.apply(
            eta, self.load_per_eta, self.watts_dl, distortion, self.signal_per_ap
        )
        self._require_within("eta", torch.stack([least, loads.sum().abs()]), -_STEP_BELOW_ZERO)
        self._require_within("theta", theta, -_STEP_BELOW_ZERO)
        noise = 1 + _times(loads, self.from_aps) + _times(theta, self.from_ues)
        noise_dl = noise[:, :n_dl] + own
        if "reach" in self._tensors:
            noise_dl = noise_dl + self._co_pilot_noise(eta * self.load_per_eta)
        if "sum_coefficients" in self._tensors:
            shares = (eta * self.load_per_eta).mT
            sums = (self.sum_coefficients @ (shares * _per_root(shares))[..., None]).flatten(1)
            noise_dl = noise_dl.scatter_add(1, self.sum_listener, sums.square())
        sinr_dl = signal.square() / noise_dl
        if "heard" in self._tensors:
            sinr_ul = self._combined_sinr(loads, theta)
        else:
            sinr_ul = self.uplink_gain * theta / noise[:, n_dl:]

        sinr = torch.cat([sinr_dl, sinr_ul], 1)
        se = self.se_per_nat * sinr.log1p()
        power = self.fixed_power_w + torch.cat([power_dl, self.watts_ul * theta], 1)
        ee, sum_se = self.bandwidth_hz * se / power, se.sum(1)
        if weights is None:
            wsee = ee.mean(1)
        else:
            weights = self._tensor("weights", weights, (n_ues,), (len(self), n_ues))
            self._require_within("weights", weights, -_STEP_BELOW_ZERO)
            wsee = (ee * weights).sum(1)
        return Outputs(sinr, se, power, ee, sum_se, wsee, self.bandwidth_hz[:, 0] * sum_se / power.sum(1))
