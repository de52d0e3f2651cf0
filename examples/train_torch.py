"""Learn power control without labels: the loss is the WSEE itself, with a penalty below the floors."""

import contextlib
import sys

import numpy as np
import torch
from torch import nn

import fdcf_fast as fd
from fdcf_fast.torch import Networks

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
FLOOR, PENALTY, BATCH = 0.1, 0.5, 32
PARAMS = fd.Params(downlink_distortion="exact")


def draw(seeds):
    """Networks, and their gains in units of 10 dB: to the downlink UEs, the uplink UEs, and between those."""
    nets = [fd.Network(fd.drop(32, 10, 10, seed=seed), PARAMS) for seed in seeds]
    gains = (np.array([getattr(net.gains, name) for net in nets]) for name in ("beta_dl", "beta_ul", "beta_ue"))
    return nets, [torch.tensor(np.log10(beta) + 11, dtype=torch.float32) for beta in gains]


def perceptron(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU(), nn.Linear(32, outputs))


class Policy(nn.Module):
    """The same weights serve every UE and every link, so the order of devices does not matter."""

    def __init__(self):
        super().__init__()
        self.downlink_ue, self.uplink_ue, self.link = perceptron(10, 4), perceptron(10, 1), perceptron(5, 1)

    @staticmethod
    def summary(own, other, between):
        """A UE's strongest APs, its nearest UEs of the other kind, and the strength of those and of its fellows."""
        strongest, (near, who) = own.topk(4, dim=1).values.mT, between.topk(2, dim=2)
        rivals = other.amax(1)[:, None].expand_as(between).gather(2, who)
        shares = (own * np.log(10)).softmax(1)[..., None]
        crowds = [(shares[..., 0] * gains.amax(2, keepdim=True)).sum(1)[..., None] for gains in (own, other)]
        return torch.cat([strongest, near, rivals, *crowds], -1) / 2

    def forward(self, dl, ul, between):
        per_ue = self.downlink_ue(self.summary(dl, ul, between))[:, None].expand(-1, dl.shape[1], -1, -1)
        relative = dl - dl.amax(1, keepdim=True)
        raw_dl = self.link(torch.cat([per_ue, relative[..., None]], -1))[..., 0] + per_ue[..., 0] + 2 * relative
        return raw_dl - 2, self.uplink_ue(self.summary(ul, dl, between.mT))[..., 0] - 2


torch.manual_seed(0)
nets, features = draw(range(min(4000, 2 * STEPS + BATCH)))
layer, policy = Networks(nets, dtype=torch.float32), Policy()
optimizer = torch.optim.Adam(policy.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, total_steps=STEPS)
for _ in range(STEPS):
    rows = torch.randint(len(layer), (BATCH,))
    batch = layer[rows]
    found = batch(*batch.within_budget(*policy(*(part[rows] for part in features))))
    shortfall = torch.relu(torch.log(1.3 * FLOOR / (found.se + 1e-6)))  # with a margin, as a penalty is soft
    loss = (PENALTY * shortfall.sum(1) - found.wsee / 1e6).mean()
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
    optimizer.step()
    schedule.step()

nets, features = draw(range(10_000, 10_300))
layer, results = Networks(nets), {"Equal power": [], "Learned": [], "Optimum": []}
with torch.no_grad():
    learned = layer.within_budget(*policy(*features))
for net, eta, theta in zip(nets, *learned, strict=True):
    with contextlib.suppress(fd.InfeasibleError):
        results["Optimum"].append(fd.maximize_wsee(net, min_se=FLOOR).metrics)
        results["Learned"].append(fd.evaluate(net, fd.Allocation(eta.numpy(), theta.numpy())))
        results["Equal power"].append(fd.evaluate(net, fd.equal_power(net)))
print(f"On {len(results['Optimum'])} unseen drops whose floors can be met:")
for name, metrics in results.items():
    wsee, missed = np.mean([m.wsee for m in metrics]) / 1e6, np.array([m.se < FLOOR for m in metrics])
    share = f"{missed.mean():.1%} of UEs, in {missed.any(1).mean():.1%} of drops"
    print(f"{name:12} {wsee:.3f} Mbit/J; below the floor: {share}")
