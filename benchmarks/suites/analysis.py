"""Drawing a network, closed forms, gradients and Monte Carlo."""

import fdcf_fast as fd

from .sizes import SIZES, network, random_batch, warm_up


class Analysis:
    params, param_names = ["S", "M", "L", "XL"], ["size"]

    def setup_cache(self):
        warm_up(self)

    def setup(self, size):
        self.net = network(size)
        self.allocation = fd.equal_power(self.net)
        # Loading a kernel in the first timed call would make asv take single, cold calls as its samples.
        self.time_evaluate(size)
        self.time_gradient(size)

    def time_drop(self, size):
        fd.drop(*SIZES[size], seed=1)

    def time_network(self, size):
        fd.Network(self.net.gains, self.net.params)

    def time_evaluate(self, size):
        fd.evaluate(self.net, self.allocation)

    def time_gradient(self, size):
        fd.wsee_gradient(self.net, self.allocation)

    def time_coefficients(self, size):
        fd.coefficients(self.net)

    def time_500_draws(self, size):
        fd.ergodic_rates(self.net, self.allocation, draws=500, seed=0)

    def peakmem_coefficients(self, size):
        self.time_coefficients(size)

    def peakmem_500_draws(self, size):
        self.time_500_draws(size)


class Batches:
    params, param_names = ["S"], ["size"]

    def setup(self, size):
        self.net = network(size)
        self.batch = random_batch(self.net, 10_000)
        self.time_evaluate(size)
        self.time_gradient(size)

    def time_evaluate(self, size):
        fd.evaluate(self.net, self.batch)

    def time_gradient(self, size):
        fd.wsee_gradient(self.net, self.batch)
