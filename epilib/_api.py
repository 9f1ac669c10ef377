"""The public names, gathered from the folders. `epilib` loads this on first use."""

from epilib._algebra.sign import sign
from epilib._analyze import Analysis, analyze
from epilib._bifurcation.bifurcation import Bifurcation, bifurcation
from epilib._bifurcation.centre_manifold import CentreManifold, centre_manifold
from epilib._equilibria.characteristic_roots import CharacteristicRoots, characteristic_roots
from epilib._equilibria.endemic_polynomial import EndemicPolynomial, endemic_polynomial
from epilib._equilibria.equilibria import Equilibria, Equilibrium, equilibria
from epilib._equilibria.routh_hurwitz import RouthHurwitz, routh_hurwitz
from epilib._fit.fit import Fit, fit
from epilib._lyapunov.global_stability import GlobalStability, global_stability
from epilib._model.errors import ModelError, ModelWarning, SolverError
from epilib._model.file import load
from epilib._model.model import Model
from epilib._plot.flow_diagram import flow_diagram
from epilib._r0.critical_value import critical_value
from epilib._r0.disease_free import disease_free
from epilib._r0.effective_r import effective_r
from epilib._r0.next_generation import NextGeneration, next_generation
from epilib._r0.sensitivity import Sensitivity, sensitivity
from epilib._solvers.gillespie import StochasticRuns, gillespie
from epilib._solvers.rk4 import rk4
from epilib._solvers.simulate import simulate
from epilib._solvers.simulate_delay import simulate_delay
from epilib._solvers.taylor_series import TaylorSeries, taylor_series, taylor_steps
from epilib._solvers.trajectory import Trajectory
from epilib._structure.proportions import proportions
from epilib._sweep.sweep import Sweep, sweep

__all__ = [
    "Analysis",
    "Bifurcation",
    "CentreManifold",
    "CharacteristicRoots",
    "EndemicPolynomial",
    "Equilibria",
    "Equilibrium",
    "Fit",
    "GlobalStability",
    "Model",
    "ModelError",
    "ModelWarning",
    "NextGeneration",
    "RouthHurwitz",
    "Sensitivity",
    "SolverError",
    "StochasticRuns",
    "Sweep",
    "TaylorSeries",
    "Trajectory",
    "analyze",
    "bifurcation",
    "centre_manifold",
    "characteristic_roots",
    "critical_value",
    "disease_free",
    "effective_r",
    "endemic_polynomial",
    "equilibria",
    "fit",
    "flow_diagram",
    "gillespie",
    "global_stability",
    "load",
    "next_generation",
    "proportions",
    "rk4",
    "routh_hurwitz",
    "sensitivity",
    "sign",
    "simulate",
    "simulate_delay",
    "sweep",
    "taylor_series",
    "taylor_steps",
]
