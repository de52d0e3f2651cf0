"""A user's own SINRs, channels and beams."""

import fdcf_fast as fd

from .sizes import (
    cell_free_streams,
    fixed_sight_network,
    given_samples,
    rayleigh_batch,
    rayleigh_streams,
    stream_model,
    textbook,
)


class Streams:
    params, param_names = [20, 200, 1000], ["streams"]

    def setup(self, count):
        self.interfering = stream_model(*rayleigh_streams(count, 1))
        self.cell_free = stream_model(*cell_free_streams(count, 1))
        self.time_sum_se(count)
        self.time_max_min(count)

    def time_sum_se(self, count):
        fd.maximize_sum_se(self.interfering, min_se=0)

    def time_max_min(self, count):
        fd.max_min_se(self.cell_free)


class Batches:
    params, param_names = [4, 10, 20], ["streams"]

    def setup(self, count):
        self.arrays = rayleigh_batch(20_000, count)
        self.time_sum_se(count)
        self.time_max_min(count)

    def time_sum_se(self, count):
        fd.maximize_sum_se(stream_model(*self.arrays), min_se=0)

    def time_max_min(self, count):
        fd.max_min_se(stream_model(*self.arrays))


class Beams:
    def setup(self):
        self.net = textbook("T4", clusters="all")
        self.samples, self.all_means = given_samples(self.net), fixed_sight_network("M")
        self.time_moments()
        self.time_wsee_with_all_means()

    def time_draws(self):
        for _ in fd.draw_channels(self.net, "ul", draws=1000, seed=0):
            pass

    def time_moments(self):
        self.net.with_beams(ul=self.samples)

    def time_wsee_with_all_means(self):
        fd.maximize_wsee(self.all_means)
