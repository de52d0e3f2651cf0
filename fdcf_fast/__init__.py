"""Fast analysis and power control for full-duplex cell-free massive MIMO."""

from .analysis.baselines import equal_power, fractional_power, random_power
from .analysis.coefficients import coefficients, coherent_terms, uplink_weights
from .analysis.ergodic import ErgodicRates, ergodic_rates
from .analysis.metrics import Gradient, Metrics, evaluate, wsee_gradient
from .analysis.own_beams import draw_channels, form_beams
from .analysis.sampling import SamplingError, sampling_error
from .analysis.symbols import SymbolRates, simulate_symbols
from .files.drops import load_drops, load_networks
from .files.gains import load_gains
from .files.results import save_gains, save_result
from .files.saved import SavedResult, load_allocation, load_result
from .model.channels.draws import ChannelDraws
from .model.network import Network
from .model.setup.params import Params
from .model.setup.quantizer import optimal_quantizer
from .model.sinr.allocation import Allocation, from_watts, to_watts
from .model.sinr.batch import SinrBatch
from .model.sinr.given_coefficients import from_coefficients
from .model.sinr.given_streams import from_sinr
from .model.sinr.model import SinrModel
from .model.sinr.tensors import Coefficients, CoherentTerms
from .model.site.gains import MAX_APS, MAX_UES, Gains, Positions
from .model.site.geometry import drop
from .model.site.scattering import local_scattering
from .optimize.batches import BatchSolution
from .optimize.conic.p3 import P3, build_p3
from .optimize.conic.solvers import available_solvers
from .optimize.design.bits import BitChoice, BitTrial, choose_bits
from .optimize.design.modes import ModeChoice, choose_modes
from .optimize.design.search import Design, design_network
from .optimize.maximize import (
    maximize_gee,
    maximize_proportional_fairness,
    maximize_sum_se,
    maximize_wsee,
    minimize_power,
)
from .optimize.maxmin import max_min_se
from .optimize.retune import Retuned, retune
from .optimize.solution import Solution
from .studies.figures import paper_figures
from .studies.maps import plot_network
from .studies.plots import plot_convergence, plot_se_cdf, plot_sweep
from .studies.store import load_sweep
from .studies.study_file import read_study
from .studies.summary import summarize, ue_rows
from .studies.sweep import sweep
from .support.errors import (
    BudgetWarning,
    ConvergenceWarning,
    FronthaulError,
    InfeasibleError,
    InputError,
    MissingDependencyError,
    ModelWarning,
    SolverError,
    UnitsWarning,
)
from .support.moved import register_old_names as _register_old_names
from .version import __version__

_register_old_names()

__all__ = [
    "Allocation",
    "BatchSolution",
    "BitChoice",
    "BitTrial",
    "BudgetWarning",
    "ChannelDraws",
    "Coefficients",
    "CoherentTerms",
    "ConvergenceWarning",
    "Design",
    "ErgodicRates",
    "FronthaulError",
    "Gains",
    "Gradient",
    "InfeasibleError",
    "InputError",
    "MAX_APS",
    "MAX_UES",
    "Metrics",
    "MissingDependencyError",
    "ModeChoice",
    "ModelWarning",
    "Network",
    "P3",
    "Params",
    "Positions",
    "Retuned",
    "SamplingError",
    "SavedResult",
    "SinrBatch",
    "SinrModel",
    "Solution",
    "SolverError",
    "SymbolRates",
    "UnitsWarning",
    "available_solvers",
    "build_p3",
    "choose_bits",
    "choose_modes",
    "coefficients",
    "coherent_terms",
    "design_network",
    "draw_channels",
    "drop",
    "equal_power",
    "ergodic_rates",
    "evaluate",
    "form_beams",
    "fractional_power",
    "from_coefficients",
    "from_sinr",
    "from_watts",
    "load_allocation",
    "load_drops",
    "load_gains",
    "load_networks",
    "load_result",
    "load_sweep",
    "local_scattering",
    "max_min_se",
    "maximize_gee",
    "maximize_proportional_fairness",
    "maximize_sum_se",
    "maximize_wsee",
    "minimize_power",
    "optimal_quantizer",
    "paper_figures",
    "plot_convergence",
    "plot_network",
    "plot_se_cdf",
    "plot_sweep",
    "random_power",
    "read_study",
    "retune",
    "sampling_error",
    "save_gains",
    "save_result",
    "simulate_symbols",
    "summarize",
    "sweep",
    "to_watts",
    "ue_rows",
    "uplink_weights",
    "wsee_gradient",
    "__version__",
]
