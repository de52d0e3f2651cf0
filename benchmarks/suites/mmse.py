"""Correlated fading, and local and central MMSE."""

import fdcf_fast as fd

from .sizes import LOCAL_MMSE, network, textbook, warm_up


class Moments:
    params, param_names = ["T1", "T4"], ["size"]

    def setup_cache(self):
        warm_up(self)

    def setup(self, size):
        self.local = textbook(size, processing="pmmse")
        self.central = textbook(size, processing="pmmse", central=True)

    def time_maximum_ratio(self, size):
        textbook(size)

    def time_local(self, size):
        fd.Network(self.local.gains, self.local.params)

    def time_central(self, size):
        fd.Network(self.central.gains, self.central.params)

    def time_central_ergodic_rates(self, size):
        fd.ergodic_rates(self.central, fd.equal_power(self.central), draws=1000, seed=0, knows="estimates")

    def peakmem_central(self, size):
        self.time_central(size)


class Solves:
    params, param_names = ["M", "L"], ["size"]

    def setup(self, size):
        self.local = network(size, **LOCAL_MMSE)
        self.central = network(size, **LOCAL_MMSE, central=True, bits=4)
        self.time_local(size)
        self.time_central(size)

    def time_local(self, size):
        fd.maximize_wsee(self.local)

    def time_central(self, size):
        fd.maximize_wsee(self.central)
