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

    from .layer.constants import PRECISIONS, Constants, InDoubles, full_precision, is_autocast
    from .layer.sinrs import central_sinrs, local_sinrs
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


class Networks(Constants):
    """A batch of networks as a differentiable layer. It has no state, and ``layer[rows]`` is a minibatch.

    Parameters
    ----------
    nets : iterable of Network
        They have one size, and may differ in all else but ``central``.
    dtype : torch.float64 or torch.float32
        What it computes in. Inputs are converted to it.
    check : bool
        False skips the test for negative and non-finite inputs, which waits for the device and stops
        ``torch.compile``.

    Raises
    ------
    InputError
        If the networks differ in size or in ``central``.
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
        return self._rows(rows)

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
            self._tensor(names[0], downlink, tuple(self.load_per_eta.shape)),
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
        Under central processing ``M`` is one, and each stream is turned down by the worst overload among its APs.
        """
        raw_dl, raw_ul = self._pair(("raw_dl", "raw_ul"), raw_dl, raw_ul)
        self._require_within("raw_dl", raw_dl, -torch.inf)
        self._require_within("raw_ul", raw_ul, -torch.inf)
        rounding, heard = 1 + 8 * torch.finfo(raw_dl.dtype).eps, self.load_per_eta >= _LEAST_LOAD_PER_ETA
        if "coupling" in self._tensors:
            shares = raw_dl.sigmoid() * heard
            loads = (self.ap_loads * shares).sum(-1, keepdim=True)
            shares = shares / (loads * (self.ap_loads > 0)).amax(1, keepdim=True).clamp_min(1)
        else:
            shares = torch.nn.functional.pad(raw_dl.masked_fill(~heard, -torch.inf), (0, 1)).softmax(-1)[..., :-1]
        return shares / (rounding * self.load_per_eta.clamp_min(_LEAST_LOAD_PER_ETA)), raw_ul.sigmoid()

    def forward(self, eta: Any, theta: Any, *, weights: Any = None) -> Outputs:
        """What ``evaluate`` gives for each network. ``weights`` are ``(K,)`` or ``(N, K)``; by default ``1 / K``."""
        device = self.load_per_eta.device
        eta, theta = self._pair(("eta", "theta"), eta, theta)
        if torch.compiler.is_compiling() and is_autocast(device) and eta.dtype != torch.float64:
            # A compiled backward pass takes the caller's autocast, which leaves only float64 alone.
            in_doubles = self._outputs(InDoubles(self), eta.double(), theta.double(), weights)
            return Outputs(*(part.float() for part in in_doubles))
        with full_precision(device):
            return self._outputs(self, eta, theta, weights)

    def _outputs(self, forms: Any, eta: Tensor, theta: Tensor, weights: Any) -> Outputs:
        sinr, drawn, shares = (central_sinrs if "coupling" in self._tensors else local_sinrs)(forms, eta, theta)
        self._require_within("eta", shares, -_STEP_BELOW_ZERO)
        self._require_within("theta", theta, -_STEP_BELOW_ZERO)
        se, power, n_ues = self.se_per_nat * sinr.log1p(), self.fixed_power_w + drawn, self.n_dl + self.n_ul
        ee, sum_se = self.bandwidth_hz * se / power, se.sum(1)
        if weights is None:
            wsee = ee.mean(1)
        else:
            weights = self._tensor("weights", weights, (n_ues,), (len(self), n_ues))
            self._require_within("weights", weights, -_STEP_BELOW_ZERO)
            wsee = (ee * weights).sum(1)
        return Outputs(sinr, se, power, ee, sum_se, wsee, self.bandwidth_hz[:, 0] * sum_se / power.sum(1))
