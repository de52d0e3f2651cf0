"""The paper's SINRs in PyTorch on the dense tensors, as training codes write them by hand."""

import numpy as np
import torch

import fdcf_fast as fd


class Dense(torch.nn.Module):
    """For default parameters. The two four-way tensors are one matrix per network, so that one product serves both."""

    tuned = True

    def __init__(self, nets: list[fd.Network]) -> None:
        super().__init__()
        rows = []
        for net in nets:
            c = fd.coefficients(net)
            watts = net.params.p_dl_w * net.params.n_tx * net.gamma_dl * net.serves_dl / net.params.pa_efficiency_ap
            by_eta = np.concatenate([c.b_dl, c.d_ul]).reshape(net.n_ues, -1)
            by_theta = np.concatenate([c.d_dl, c.b_ul + np.diag(c.e_ul)])
            rows.append(
                (c.a_dl, c.a_ul, by_eta, by_theta, np.append(np.ones(net.n_dl), c.f_ul), watts, net.fixed_power_w)
            )
        names = ("a_dl", "a_ul", "by_eta", "by_theta", "thermal", "watts", "fixed")
        for name, arrays in zip(names, zip(*rows, strict=True), strict=True):
            self.register_buffer(name, torch.from_numpy(np.stack(arrays)))
        self.watts_ul = net.params.p_ul_w / net.params.pa_efficiency_ul
        self.bits_per_nat = net.params.bandwidth_hz * net.se_per_nat

    def forward(self, eta: torch.Tensor, theta: torch.Tensor) -> torch.Tensor:
        signal = torch.cat([(self.a_dl * eta.clamp_min(1e-30).sqrt()).sum(1).square(), self.a_ul * theta], 1)
        if self.tuned:  # MKL is faster with the vector on the left
            heard = (eta.flatten(1)[:, None] @ self.by_eta.mT + theta[:, None] @ self.by_theta.mT)[:, 0]
        else:
            heard = torch.einsum("nkj,nj->nk", self.by_eta, eta.flatten(1)) + torch.einsum(
                "nkl,nl->nk", self.by_theta, theta
            )
        noise = self.thermal + heard
        power = self.fixed + torch.cat([(self.watts * eta).sum(1), self.watts_ul * theta], 1)
        return (self.bits_per_nat * (signal / noise).log1p() / power).mean(1)
