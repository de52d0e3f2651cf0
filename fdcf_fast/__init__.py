"""Fast analysis and power control for full-duplex cell-free massive MIMO."""

from .analysis.coefficients import Coefficients, coefficients
from .analysis.ergodic import ErgodicRates, ergodic_rates
from .analysis.metrics import Gradient, Metrics, evaluate, wsee_gradient
from .errors import (
    BudgetWarning,
    ConvergenceWarning,
    FronthaulError,
    InfeasibleError,
    InputError,
    MissingDependencyError,
    SolverError,
)
from .model.allocation import Allocation, equal_power, random_power
from .model.gains import MAX_APS, MAX_UES, Gains, Positions
from .model.geometry import drop
from .model.network import Network
from .model.params import Params
from .model.quantizer import optimal_quantizer
from .version import __version__
from .optimize.bits import BitChoice, BitTrial, choose_bits
from .optimize.maximize import maximize_sum_se, maximize_wsee
from .optimize.maxmin import max_min_se
from .optimize.p3 import P3, build_p3
from .optimize.solution import Solution
from .optimize.solvers import available_solvers
