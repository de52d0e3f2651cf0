"""One co-located array against cell-free: a single AP with all the antennas and all the power."""

import fdcf_fast as fd

params = fd.Params(n_tx=2, p_dl_w=1, bits=None)
spread = fd.Network(fd.drop(32, 8, 0, seed=1), params)
co_located = fd.Network(fd.drop(1, 8, 0, seed=1), params.replace(n_tx=64, p_dl_w=32))

for name, net in {"Cell-free": spread, "Co-located": co_located}.items():
    print(f"{name}: {fd.max_min_se(net).metrics.min_se:.2f} bit/s/Hz for every UE")
