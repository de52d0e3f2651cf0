"""Results as a person reads them."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.ergodic import ErgodicRates
from ..analysis.metrics import Metrics
from ..analysis.sampling import SamplingError
from ..analysis.symbols import SymbolRates
from ..files.results import Record
from ..kernels.form.objectives import OBJECTIVES
from ..model.network import MODES, Network
from ..optimize.design.search import Design
from ..optimize.solution import Solution
from ..studies.columns import sweep_rows
from ..studies.summary import summarize

if TYPE_CHECKING:
    from pandas import DataFrame


def describe(net: Network, metrics: Metrics, rates: Mapping[str, ErgodicRates | SymbolRates]) -> str:
    """The network, a line for each UE with its simulated ``rates`` of each kind, and the totals."""
    lines = [
        f"Network       {net.n_aps} APs, {net.n_dl} downlink and {net.n_ul} uplink UEs",
        "",
        "UE       APs  SINR (dB)  SE (bit/s/Hz)  Power (W)  EE (Mbit/J)"
        + "".join(f"{kind.title():>14} SE" for kind in rates),
    ]
    for way, serves in (("dl", net.serves_dl), ("ul", net.serves_ul)):
        fields = (getattr(metrics, name.format(way)) for name in ("sinr_{}", "se_{}", "power_{}_w", "ee_{}"))
        for ue, (sinr, se, power, efficiency) in enumerate(zip(*fields, strict=True)):
            decibels = f"{10 * np.log10(sinr):.2f}" if sinr > 1e-25 else "silent"
            line = f"{way} {ue:<3} {serves[:, ue].sum():5} {decibels:>10} {se:14.4f} {power:10.3f}"
            line += f" {efficiency / 1e6:12.4f}"
            for found in rates.values():
                line += f" {getattr(found, f'se_{way}')[ue]:7.3f} +- {getattr(found, f'stderr_{way}')[ue]:.3f}"
            lines.append(line)
    budget = "" if metrics.within_budget else " (OVER BUDGET)"
    return "\n".join(
        [
            *lines,
            "",
            f"WSEE          {metrics.wsee / 1e6:.4f} Mbit/J",
            f"Sum SE        {metrics.sum_se:.4f} bit/s/Hz; the least is {metrics.min_se:.4f}",
            f"Power         {metrics.total_power_w:.4f} W in all, for a global EE of {metrics.gee / 1e6:.4f} Mbit/J",
            f"Peak load     {metrics.peak_load:.1%} of a transmitter's budget{budget}",
        ]
    )


def describe_sampling(net: Network, error: SamplingError) -> str:
    worst = np.append(error.stderr_dl, error.stderr_ul).max()
    return (
        f"Sampling      with {net.params.moment_draws:,} draws, the standard error is up to {worst:.2g} for an SE and "
        f"{error.stderr_sum_se:.2g} for their sum; "
        "floors hold for the sampled moments"
    )


DROP_HEADER = "Drop  Status      WSEE (Mbit/J)   Sum SE  Least SE"


def describe_drop(index: int, record: Record) -> str:
    line = f"{index:4}  {record.get('status', 'ok'):<10}"
    if "message" in record:
        return f"{line}  {record['message']}"
    line += f" {record['wsee'] / 1e6:14.4f} {record['sum_se']:8.3f} {record['min_se']:9.4f}"
    if record.get("paper_wsee"):
        wsee, sum_se = (record[name] / record[f"paper_{name}"] for name in ("wsee", "sum_se"))
        line += f"  {wsee:.2f}x the paper's WSEE at {sum_se:.2f}x its sum SE"
    return line


def _total(objective: str, metrics: Metrics) -> float:
    return getattr(metrics, "total_power_w" if objective == "power" else objective)


def describe_run(solution: Solution, equal: Metrics) -> str:
    """The gain over equal power, and how the solution was found."""
    name = OBJECTIVES[solution.objective].label if solution.objective in OBJECTIVES else "least SE"
    if solution.objective == "fairness":
        name = "geometric mean SE"
        with np.errstate(divide="ignore"):
            ours, theirs = (np.exp(np.log(metrics.se).mean()) for metrics in (solution.metrics, equal))
    else:
        ours, theirs = (_total(solution.objective, metrics) for metrics in (solution.metrics, equal))
    gain = f"{ours / theirs:.2f}x the {name} of equal power" if theirs > 0 else f"the {name} of equal power is zero"
    if missed := int((equal.se < solution.floors).sum()):
        gain += f", which leaves {missed} UE{'s' * (missed > 1)} below the floor"
    solver = "no conic solver" if solution.solver == "none" else f"{solution.solver} ({solution.solver_seconds:.3g} s)"
    return (
        f"Gain          {gain}\n"
        f"Solver        {solution.method}, with {solver}\n"
        f"Status        {solution.status} after {solution.iterations} iterations\n"
        f"Time          {solution.seconds:.3g} s, with the loading of kernels"
    )


def _against_the_paper(design: Design) -> str:
    if design.paper is None:
        return "Gain          the paper's selection of APs has no feasible allocation"
    objective, ours, theirs = design.solution.objective, design.solution.metrics, design.paper.metrics
    if not _total(objective, theirs) * theirs.sum_se:
        return f"Gain          the paper's optimum carries no data; the sum SE here is {ours.sum_se:.4f}"
    gain, change = _total(objective, ours) / _total(objective, theirs), ours.sum_se / theirs.sum_se - 1
    side = "less" if change < 0 else "more"
    return (
        f"Gain          {gain:.2f}x the {OBJECTIVES[objective].label} of the paper's optimum\n"
        f"Cost          {abs(change):.1%} {side} sum SE than its {theirs.sum_se:.4f} bit/s/Hz"
    )


def _describe_widths(net: Network) -> str:
    if net.params.bits is None:
        return "a perfect fronthaul"
    widths = Counter(net.params.spread("bits", net.n_aps)[net.ap_modes > 0].astype(int).tolist())
    return ", ".join(f"{n} AP{'s' * (n > 1)} at {bits} bit{'s' * (bits > 1)}" for bits, n in sorted(widths.items()))


def describe_design(design: Design) -> str:
    """The gain over the paper's optimum and its cost, what was chosen, and how."""
    net, solution = design.network, design.solution
    modes = dict(zip(MODES, np.bincount(net.ap_modes, minlength=len(MODES)), strict=True))
    awake = ", ".join(f"{count} {mode}" for mode, count in modes.items() if count and mode != "asleep")
    if modes["asleep"] and net.params.idle_power_share == 1:
        awake += " (the rest still draw full power; see idle_power_share)"
    return (
        f"{_against_the_paper(design)}\n"
        f"APs awake     {net.n_aps - modes['asleep']} of {net.n_aps}: {awake}\n"
        f"Links         {net.serves_dl.sum()} downlink and {net.serves_ul.sum()} uplink, of {net.n_aps * net.n_ues}\n"
        f"Widths        {_describe_widths(net)}\n"
        f"Search        local, with {design.solves} solves; the last ended {solution.status}\n"
        f"Time          {solution.seconds:.3g} s, with the loading of kernels"
    )


def describe_sweep(table: "DataFrame") -> str:
    summary = summarize(table)
    shown = summary[[*sweep_rows(table).settings, "scheme", "drops"]].assign(
        infeasible=summary["infeasible_share"].map("{:.1%}".format),
        failed=summary["failed_share"].map("{:.1%}".format),
        **{"WSEE (Mbit/J)": summary["wsee"] / 1e6, "sum SE": summary["sum_se"]},
    )
    return str(shown.to_string(index=False, float_format="{:.4g}".format, na_rep="-", max_rows=200))
