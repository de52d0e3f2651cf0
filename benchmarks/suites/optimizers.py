"""Newton's method, SCA and sweeps."""

import contextlib

import fdcf_fast as fd

from .sizes import MODELS, SIZES, floor, network, warm_up


class Newton:
    params, param_names = list(SIZES), ["size"]

    def setup_cache(self):
        warm_up(self)

    def setup(self, size):
        self.net = network(size)
        fd.maximize_wsee(network("S"))  # loads the kernels

    def time_wsee(self, size):
        fd.maximize_wsee(self.net, min_se=floor(size), method="newton")

    def time_sum_se(self, size):
        fd.maximize_sum_se(self.net, min_se=floor(size), method="newton")

    def time_max_min(self, size):
        fd.max_min_se(self.net, method="newton")

    def time_proof_of_infeasibility(self, size):
        with contextlib.suppress(fd.InfeasibleError):
            fd.maximize_wsee(self.net, min_se=20)

    def time_drop_to_solution(self, size):
        fd.maximize_wsee(network(size), min_se=floor(size))

    def peakmem_drop_to_solution(self, size):
        self.time_drop_to_solution(size)

    def track_iterations(self, size):
        return fd.maximize_wsee(self.net, min_se=floor(size)).iterations

    track_iterations.unit = "iterations"


class BeyondThePaper:
    params, param_names = list(MODELS), ["model"]

    def setup(self, model):
        self.net = network("L", **MODELS[model])
        self.time_wsee(model)
        self.time_50_draws(model)

    def time_wsee(self, model):
        fd.maximize_wsee(self.net)

    def time_50_draws(self, model):
        fd.ergodic_rates(self.net, fd.equal_power(self.net), draws=50, seed=0)


class Design:
    params, param_names = ["S", "M", "L"], ["size"]

    def setup(self, size):
        self.net = network(size, downlink_distortion="exact")
        self.time_search(size)

    def time_search(self, size):
        fd.design_network(self.net.gains, self.net.params)

    def track_gain(self, size):
        design = fd.design_network(self.net.gains, self.net.params)
        return design.solution.metrics.wsee / design.paper.metrics.wsee

    track_gain.unit = "times the paper's WSEE"


class Sca:
    params, param_names = ["S", "M", "L"], ["size"]
    number, rounds, repeat, warmup_time = 1, 1, (1, 10, 5.0), 0

    def setup(self, size):
        self.net = network(size)
        fd.maximize_wsee(network("S"), solver="ecos")

    def time_ecos(self, size):
        fd.maximize_wsee(self.net, solver="ecos")

    def peakmem_ecos(self, size):
        self.time_ecos(size)


class Sweep:
    def setup(self):
        fd.sweep({}, drops=1, seed=0, progress=False)

    def time_200_drops(self):
        fd.sweep({}, drops=200, seed=0, schemes=["opa", "epa1"], progress=False)

    def peakmem_200_drops(self):
        self.time_200_drops()


class SlowDrops:
    """The slowest that ``benchmarks.tails`` found under LSFD."""

    DROPS = {
        "max-min at L": (fd.max_min_se, "L", 8),
        "max-min at M": (fd.max_min_se, "M", 125),
        "sum SE at L": (fd.maximize_sum_se, "L", 95),
        "fairness at L": (fd.maximize_proportional_fairness, "L", 31),
    }
    params, param_names = list(DROPS), ["work"]

    def setup(self, work):
        self.solve, size, seed = self.DROPS[work]
        self.net = network(size, seed, uplink_weights="lsfd")
        self.time_solve(work)

    def time_solve(self, work):
        self.solve(self.net)
