"""R0 in numbers: F and V at the disease-free state, the Perron vectors, and derivatives."""

from functools import cached_property

import numpy as np
import sympy as sp

from epilib._algebra.eigenvalues import spectral_radius
from epilib._algebra.graphs import blocks
from epilib._algebra.precise import (
    Array,
    Evaluator,
    Point,
    Real,
    identity,
    is_finite,
    null_vector,
    product,
    solve,
)
from epilib._algebra.switches import is_on_switch, piece_at
from epilib._algebra.symbolic import zeros
from epilib._model.errors import ModelError
from epilib._model.model import parts
from epilib._r0.disease_free_state import DiseaseFreeState, disease_free_state, solve_uninfected
from epilib._structure.system import NoR0Error, System, derivatives, names
from epilib._typeset.text import number

_ROUNDING = 1e-14  # R0 itself has only 16 digits
_SAME_R0 = 1e-11  # two values of R0 that differ by a smaller share are equal
_EIGENVECTOR = 1e-6  # a true entry of an eigenvector obeys its row to this share


def linearised(
    system: System, at: Evaluator | None = None
) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """Give F and V in symbols. With `at`, each min, max and condition is as it is there."""
    new, out = (
        system.near_rest(piece_at(rate, at) if at else rate for rate in rates)
        for rates in (system.new_infections.values(), transitions(system))
    )
    return derivatives(new, system.infected), derivatives(out, system.infected)


def transitions(system: System) -> tuple[sp.Expr, ...]:
    """Give the net rate of all other flows out of each infected state."""
    return tuple(new - system.rates[state] for state, new in system.new_infections.items())


def is_threshold(new: Array, out: Array, inverse: Array) -> Array:
    """Say whether F is non-negative and V is an M-matrix, for one pair or for a stack of them."""
    new, out, inverse = (matrix.astype(float, copy=False) for matrix in (new, out, inverse))
    off_diagonal = out * (1 - np.eye(out.shape[-1]))
    noise = _ROUNDING * np.abs(inverse).max(axis=(-2, -1), keepdims=True)
    return np.asarray(((new >= 0) & (off_diagonal <= 0) & (inverse >= -noise)).all(axis=(-2, -1)))


class ReproductionNumber:
    """The next-generation matrix to 80 digits, at the disease-free state or at another `point`."""

    def __init__(self, system: System, point: Point | None = None) -> None:
        self.system = system
        self.at = system.at(point or self.disease_free.point)
        if not any(system.new_infections.values()):
            raise ModelError(
                f"no term of the equations for {names(system.infected)} looks like a new "
                "infection; check `infected`, or give the terms under [new_infections]"
            )
        self.F, self.V = map(self.at.matrix, linearised(system))
        is_on_edge = is_on_switch(map(system.rates.get, system.infected), system.infected, self.at)
        if is_on_edge or not (is_finite(self.F) and is_finite(self.V)):
            raise NoR0Error(
                "the infected equations have no derivative where no one is infected, as with "
                "sqrt(I) or a switch at I = 0, so R0 is not defined"
            )
        inverse = solve(self.V, identity(len(self.V)))
        if inverse is None:
            raise NoR0Error(
                f"the transition matrix V is singular: at first, some of {names(system.infected)} "
                "are left no faster than they are refilled without new infections, so R0 is not "
                f"finite; if that is not meant, check `infected` and {system.about_signs()}"
            )
        if not parts(system.model).new_infections:
            self._check_reservoirs()
        self.inverse: Array = inverse
        self.K = product(self.F, inverse)
        self._radii = sorted(spectral_radius(self.K[np.ix_(b, b)]) for b in blocks(self.K))
        self.value = self._radii[-1]
        self.is_threshold = bool(is_threshold(self.F, self.V, inverse))
        if point is None and self.disease_free.assumed:
            self._check_totals()

    @property
    def disease_free(self) -> DiseaseFreeState:
        """The state at which R0 is taken."""
        return self.system.once(disease_free_state)

    @property
    def notes(self) -> list[str]:
        """How the state was chosen, and R0 at each that has as good a claim."""
        found, system = self.disease_free, self.system
        if not found.others:
            return list(found.notes)
        places = []
        for point in (found.point, *found.others):
            state = ", ".join(f"{s} = {number(value)}" for s, value in point.items() if value)
            try:
                r0 = number(ReproductionNumber(system, point).value)
            except ModelError:
                r0 = "not defined"
            places.append(f"{r0} at {state or 'the empty state'}")
        return [
            *found.notes,
            "the model can settle at several disease-free states, and R0 is taken at the fullest "
            f"unless [disease_free] chooses another: R0 is {'; '.join(places)}",
        ]

    def _check_reservoirs(self) -> None:
        """Refuse a V in which a compartment grows, whose inverse would count negative cases."""
        infected = self.system.infected
        if growing := [s for s, rate in zip(infected, self.V.diagonal(), strict=True) if rate < 0]:
            raise NoR0Error(
                f"{names(growing)} can grow with no new infections, so the infection persists "
                "whatever its transmission and R0 is not finite; to count that growth as "
                "reproduction, list it with the infections under [new_infections]"
            )

    def _check_totals(self) -> None:
        """Refuse to go on if R0 depends on a total that was only guessed."""
        shifts = {equation: k for k, equation in enumerate(self.disease_free.assumed, 1)}
        moved = [equation - shifts.get(equation, 0) for equation in self.disease_free.equations]
        found = solve_uninfected(self.system, moved).found
        if not found or not np.isclose(
            ReproductionNumber(self.system, found[0].point).value, self.value, _SAME_R0, 0
        ):
            raise ModelError(
                "R0 depends on the size of the population, which the equations leave open; give "
                "the starting state under [initial], or the state under [disease_free]"
            )

    @property
    def is_simple(self) -> bool:
        """Whether R0 is a positive, simple eigenvalue; two strains may tie."""
        return self.value > 0 and not any(r > self.value * (1 - _SAME_R0) for r in self._radii[:-1])

    @cached_property
    def vectors(self) -> tuple[Array, Array]:
        """The vectors u and w with ``u (F - R0 V) = 0``, ``(F - R0 V) w = 0`` and ``u V w = 1``."""
        shifted = self.K - identity(len(self.K)) * self.value
        left, right = null_vector(shifted.T), null_vector(shifted)
        for vector in (left, right):
            if sum(vector) < 0:
                vector *= -1
        # The iteration leaves rounding where an entry is zero: on compartments of another strain.
        left, right = (
            _without_rounding(v, k, self.value) for v, k in ((left, self.K.T), (right, self.K))
        )
        if not left.dot(right):
            raise ModelError("R0 is no simple eigenvalue of F V^-1; check the signs in F and V")
        return left / left.dot(right), self.inverse.dot(right)

    def slopes(self, parameters: tuple[sp.Symbol, ...]) -> dict[sp.Symbol, Real]:
        """Differentiate R0 by parameters, allowing for the shift of the disease-free state."""
        system = self.system
        left, right = self.vectors
        empty = zeros(system.infected)
        entries, weights = [], []
        for matrix, weight in zip(linearised(system), (1, -self.value), strict=True):
            for (i, j), entry in matrix.todok().items():
                entries.append(entry.xreplace(empty))
                weights.append(weight * left[i] * right[j])
        variables = (*system.uninfected, *parameters)
        rows = self.at.matrix(derivatives(tuple(entries), variables))
        gradient = product(np.array([weights], dtype=object), rows)
        count = len(system.uninfected)
        total = gradient[0, count:]
        sizes = product(np.abs(np.array([weights], dtype=object)), np.abs(rows[:, count:]))[0]
        if gradient[0, :count].any():
            steady = self.at.matrix(derivatives(self.disease_free.equations, variables))
            shift = solve(steady[:, :count], -steady[:, count:])
            if shift is None:
                raise ModelError("the disease-free state is degenerate, so R0 has no derivative")
            total = total + product(gradient[:, :count], shift)[0]
            sizes = sizes + product(np.abs(gradient[:, :count]), np.abs(shift))[0]
        # A parameter that cancels from R0 leaves only rounding.
        return dict(
            zip(parameters, np.where(np.abs(total) < _ROUNDING * sizes, 0, total), strict=True)
        )


def _without_rounding(vector: Array, matrix: Array, value: float) -> Array:
    """Set to zero the entries that do not satisfy their own row of the eigenvalue equation."""
    image = matrix.dot(vector)
    exact = [
        abs(y - value * x) <= _EIGENVECTOR * abs(y) for x, y in zip(vector, image, strict=True)
    ]
    return np.where(exact, vector, 0 * vector)
