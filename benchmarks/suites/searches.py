"""The searches over pilots and over modes."""

import fdcf_fast as fd

from .sizes import network


class Pilots:
    params, param_names = [100, 1024], ["APs"]

    def setup(self, n_aps):
        n_ues, n_pilots = {100: (40, 10), 1024: (200, 20)}[n_aps]
        self.gains = fd.drop(n_aps, 0, n_ues, seed=1, path_loss="umi")
        self.searching = fd.Params(n_rx=4, bits=None, pilots_ul=n_pilots, pilot_assignment="search")
        self.time_search(n_aps)

    def time_search(self, n_aps):
        fd.Network(self.gains, self.searching)


class Modes:
    params, param_names = ["S", "M"], ["size"]

    def setup(self, size):
        self.net = network(size, uplink_weights="lsfd")
        fd.choose_modes(self.net.gains, self.net.params, max_solves=5)

    def time_choose_modes(self, size):
        fd.choose_modes(self.net.gains, self.net.params)
