"""The rightmost roots of ``det(z*I - A - sum(B_k*exp(-z*tau_k))) = 0``, for numeric matrices.

The roots are the eigenvalues of the operator that moves a stretch of history forward in time.
Chebyshev collocation turns that operator into a matrix, whose eigenvalues are first guesses.
Newton's method on the determinant itself finishes them. A bound on the imaginary part of any root
to the right of a given line says when the collocation is fine enough to have missed none.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from epilib._algebra.graphs import blocks
from epilib._algebra.precise import Array

_LARGEST_MATRIX = 1200
_SPARE_NODES = 16
# As shares of a root's scale: how far it may lie from its guess, the last step that Newton's method
# may take at a multiple root, and rounding.
_NEAR, _FOUND, _ROUNDING = 1e-2, 1e-6, 1e-13


@dataclass(frozen=True)
class LinearDelaySystem:
    """The system ``x'(t) = present @ x(t) + sum(past[tau] @ x(t - tau))``, each ``tau > 0``."""

    present: Array
    past: dict[float, Array]

    def collocation(self, nodes: int) -> Array:
        """Return the generator, on the present state and the lagged states at ``nodes`` times."""
        n = len(self.present)
        lagged = np.eye(n)[np.any(list(self.past.values()), axis=(0, 1))]
        theta = max(self.past) * (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1) / 2
        weights = (-1.0) ** np.arange(nodes + 1)
        weights[[0, -1]] /= 2
        derivative = np.outer(1 / weights, weights) / (theta[:, None] - theta + np.eye(nodes + 1))
        derivative -= np.diag(derivative.sum(axis=1))
        basis = scipy.interpolate.BarycentricInterpolator(theta, np.eye(nodes + 1), wi=weights)

        to_nodes = scipy.linalg.block_diag(lagged, np.eye(nodes * len(lagged)))
        top = sum(np.kron(basis(-tau), b @ lagged.T) for tau, b in self.past.items()) @ to_nodes
        top[:, :n] += self.present
        return np.vstack([top, np.kron(derivative[1:], np.eye(len(lagged))) @ to_nodes])

    def polish(self, guess: complex) -> complex | None:
        """Return the root that Newton's method finds close to ``guess``, if there is one."""
        identity = np.eye(len(self.present))
        scale = abs(guess) + 1 / max(self.past)
        z, change = guess, complex(np.inf)
        for _ in range(60):
            terms = [(tau, b * np.exp(-z * tau)) for tau, b in self.past.items()]
            value = z * identity - self.present - sum(term for _, term in terms)
            slope = identity + sum(tau * term for tau, term in terms)
            try:
                change = complex(1 / np.trace(np.linalg.solve(value, slope)))
            except np.linalg.LinAlgError:
                return z
            if not abs(z - change - guess) < _NEAR * scale:
                # Rounding can throw Newton's method off a multiple root, which the guess has.
                singular = np.linalg.svd(value, compute_uv=False)[-1]
                return z if singular < _ROUNDING * scale else None
            z -= change
            if abs(change) <= _ROUNDING * abs(z):
                break
        return z if abs(change) < _FOUND * scale else None

    def no_root_beyond(self, real: float, imaginary: float) -> bool:
        """Say whether it is certain that no root has ``Re >= real`` and ``|Im| >= imaginary``.

        At such a root the diagonal of the matrix would outweigh the rest, so it could not be
        singular. The spectral radius makes the test independent of the units of the states.
        """
        diagonal = np.diag(self.present)
        rest = abs(self.present - np.diag(diagonal))
        rest += sum(abs(b) * np.exp(-real * tau) for tau, b in self.past.items())
        ratio = rest / np.hypot(np.maximum(real - diagonal, 0), imaginary)[:, None]
        return bool(np.isfinite(ratio).all() and max(abs(np.linalg.eigvals(ratio))) < 1)


def rightmost(system: LinearDelaySystem, count: int) -> tuple[list[complex], float]:
    """Return roots, rightmost first, and a real part at and above which none is missing.

    That real part is minus infinity when the roots are finite in number and all are listed.
    """
    found = []
    # The determinants of the feedback loops multiply to that of the whole.
    for loop in blocks(np.any([system.present, *system.past.values()], axis=0)):
        square = np.ix_(loop, loop)
        past = {tau: b[square] for tau, b in system.past.items() if b[square].any()}
        with np.errstate(all="ignore"):
            found.append(_block_roots(LinearDelaySystem(system.present[square], past), count))
    edge = max(edge for _, edge in found)
    return _ordered([z for roots, _ in found for z in roots if z.real >= edge]), edge


def _ordered(roots: list[complex]) -> list[complex]:
    return sorted(roots, key=lambda z: (-z.real, abs(z.imag), -z.imag))


def _block_roots(block: LinearDelaySystem, count: int) -> tuple[list[complex], float]:
    if not block.past:
        return [complex(z) for z in np.linalg.eigvals(block.present)], -np.inf
    lagged = np.any(list(block.past.values()), axis=(0, 1)).sum()
    nodes = 2 * _SPARE_NODES
    best: tuple[list[complex], float] = ([], np.inf)
    while True:
        best = min(best, _resolved_roots(block, nodes), key=lambda found: found[1])
        nodes *= 2
        if len(best[0]) >= count or nodes * lagged > _LARGEST_MATRIX:
            return best


def _resolved_roots(block: LinearDelaySystem, nodes: int) -> tuple[list[complex], float]:
    """Return the roots that a collocation of this size vouches for, and the line they lie above."""
    reach = (nodes - _SPARE_NODES) / max(block.past)
    guesses = [complex(z) for z in np.linalg.eigvals(block.collocation(nodes))]
    roots: list[complex] = []
    for guess in _ordered([z for z in guesses if 0 <= z.imag <= reach]):
        root = block.polish(guess) if guess.real > -reach else None
        if root is None or not block.no_root_beyond(root.real, reach):
            break
        roots += [root, root.conjugate()] if guess.imag else [complex(root.real)]
    return roots, min((z.real for z in roots), default=np.inf)
