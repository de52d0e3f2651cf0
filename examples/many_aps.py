"""How the WSEE changes from 64 to 512 APs. Run it again to resume, or with more drops to add them."""

import sys

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 50
table = fd.sweep(
    {"n_aps": [64, 128, 256, 512]},
    drops=drops,
    seed=0,
    schemes=["opa", "epa1"],
    n_dl=20,
    n_ul=20,
    workers=2,
    out="many_aps",
)
print(fd.summarize(table)[["n_aps", "scheme", "infeasible_share", "wsee", "wsee_ci95", "sum_se"]])
fd.plot_sweep(table).figure.savefig("many_aps/wsee.pdf")
