"""Decide whether one equilibrium attracts every start that has infection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sympy as sp

from epilib._algebra.symbolic import BySymbol, size
from epilib._algebra.work import TooLargeError
from epilib._equilibria.equilibria import equilibria
from epilib._lyapunov import proof as written
from epilib._lyapunov.check import Proof, Summand
from epilib._lyapunov.prover import Prover
from epilib._lyapunov.setting import beyond_limits
from epilib._lyapunov.witness import witness_for
from epilib._model.errors import ModelError, SolverError
from epilib._model.model import Model
from epilib._model.printer import as_input
from epilib._r0.next_generation import next_generation
from epilib._structure.system import System, names, system_of
from epilib._typeset import shown
from epilib._typeset.latex import AT_REST, ENDEMIC
from epilib._typeset.shown import Block, Paragraph, Shown, notes

_MOST_STATES = 30  # for a witness, which needs the equilibria
_MOST_PROVED, _LONGEST = 12, 400  # states, and symbols in all rates, for a proof
_OUTSIDE = (
    "equilibrium {} is not taken as a witness: it lies beyond a limit, such as a share of 1, that "
    "no solution crosses for any parameters"
)
_DISPROVED = "No one equilibrium attracts every start that has infection. At the given values,"


@dataclass(frozen=True, repr=False, eq=False)
class GlobalStability(Shown):
    """The result of `global_stability`. It shows as the proof, the witness, or what was tried.

    Attributes
    ----------
    verdict : {"proved", "disproved", "unknown"}
        Whether one equilibrium attracts every start that has infection.
    reason : str
        The statement that was proved, the witness, or what was tried.
    equilibrium : int or None
        The index, in `equilibria`, of the one that was proved to attract.
    scope : {"all parameters", "these values"} or None
        For which parameters the verdict holds. `reason` gives the conditions, such as R0 < 1.
    lyapunov : sympy.Expr or None
        The Lyapunov function. The endemic value of a state ``S`` is the symbol ``S_star``.
    lyapunov_at_values : sympy.Expr or None
        The same, in states and numbers alone.
    region_at_values : tuple of sympy relations
        With non-negativity, a region that solutions approach, and on which it does not rise.
    witness : tuple of mapping of str to float
        The states that disprove global stability.
    warnings : tuple of str
        What was assumed.
    """

    verdict: Literal["proved", "disproved", "unknown"]
    reason: str
    equilibrium: int | None = None
    scope: Literal["all parameters", "these values"] | None = None
    lyapunov: sp.Expr | None = None
    lyapunov_at_values: sp.Expr | None = None
    region_at_values: tuple[sp.Rel, ...] = ()
    witness: tuple[Mapping[str, float], ...] = ()
    warnings: tuple[str, ...] = ()
    _argument: tuple[Block, ...] = ()

    def _blocks(self) -> list[Block]:
        return [*(self._argument or [f"Not decided: {self.reason}."]), *notes(self.warnings)]

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data, as ``epilib analyze --json`` prints it.

        Returns
        -------
        dict
        """
        functions = {"lyapunov": self.lyapunov, "lyapunov_at_values": self.lyapunov_at_values}
        return {
            **{key: getattr(self, key) for key in ("verdict", "equilibrium", "scope", "reason")},
            **{key: None if f is None else as_input(f) for key, f in functions.items()},
            "region_at_values": [
                f"{as_input(side.lhs)} {side.rel_op} {as_input(side.rhs)}"
                for side in self.region_at_values
            ],
            "witness": list(map(dict, self.witness)),
        }


def global_stability(model: Model) -> GlobalStability:
    """Prove or disprove that one equilibrium attracts every start that has infection.

    A search proposes a Lyapunov function, and the verdict is "proved" only if a separate, exact
    check confirms each step of the proof. Local stability alone never gives that verdict.

    Parameters
    ----------
    model : Model

    Returns
    -------
    GlobalStability
        With the verdict "unknown" for a model that is out of reach, such as one with a delay.

    Examples
    --------
    >>> sis = Model("I' = beta*(1 - I)*I - gamma*I", {"beta": 0.5, "gamma": 0.2})
    >>> result = global_stability(sis)
    >>> result.verdict, result.equilibrium, result.scope
    ('proved', 1, 'all parameters')
    """
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}; see epilib.load")
    obstacles = {
        f"more than {_MOST_STATES} states": len(model.states) > _MOST_STATES,
        "events": bool(model.events),
    }
    if not any(obstacles.values()):
        obstacles["a delay"] = bool(model.lags)
        obstacles["rates that depend on the time"] = model.rhs.has(sp.Symbol("t"))
        obstacles["rates that jump"] = model.rhs.has(sp.Piecewise, sp.floor)
    for obstacle in (text for text, is_there in obstacles.items() if is_there):
        return GlobalStability("unknown", f"nothing was tried, since the model has {obstacle}")
    try:
        return system_of(model).once(_decide)
    except (ModelError, SolverError) as error:
        return GlobalStability("unknown", f"nothing was tried, since {error}")
    except TooLargeError:
        return GlobalStability("unknown", "the algebra grew too large")


def _decide(system: System) -> GlobalStability:
    if not system.infected:
        return GlobalStability("unknown", "nothing was tried, since no state is infected")
    points = equilibria(system.model)
    among, warnings = list(range(len(points))), list(system.notes)
    witness = witness_for(system, points, among)
    if witness and (outside := beyond_limits(system, points)):
        among = [k for k in among if k not in outside]
        warnings += [_OUTSIDE.format(k + 1) for k in outside]
        witness = witness_for(system, points, among)
    if witness:
        rows = [[x, *(state[x.name] for state in witness.states.values())] for x in system.states]
        return GlobalStability(
            "disproved",
            witness.reason,
            scope="these values",
            witness=tuple(witness.states.values()),
            warnings=tuple(warnings),
            _argument=(
                Paragraph(f"{_DISPROVED} {witness.reason}.", title="Disproved"),
                *[shown.Table(["State", *witness.states], rows)] * bool(witness.states),
            ),
        )
    hopeful = [k for k in among if points[k].stability != "unstable" and not points[k].dimension]
    if not hopeful:
        reason = "no isolated equilibrium was found that could attract, and no witness"
    elif len(system.states) > _MOST_PROVED or sum(map(size, system.rates.values())) > _LONGEST:
        reason = "no witness was found, and the model is too large to search for a proof"
    else:
        prover = Prover(system, hopeful[-1])
        if proof := prover.proof():
            return _proved(system, proof, hopeful[-1])
        reason = f"no witness was found, and no proof for equilibrium {hopeful[-1] + 1}. "
        reason += prover.account()
    return GlobalStability("unknown", reason, warnings=tuple(warnings))


def _proved(system: System, proof: Proof, index: int) -> GlobalStability:
    claim = proof.certificate
    numbers = {**system.values, **{s: sp.Float(value, 17) for s, value in claim.near.items()}}
    kind = equilibria(system.model)[index].kind
    mark = AT_REST if kind == "disease-free" else ENDEMIC
    margin = 1 - sp.Symbol("R_0")
    if claim.margin is not None and next_generation(system.model).r0 != 1 - claim.margin:
        margin = 1 - sp.Symbol("R_0") ** 2
    warnings = [*system.notes]
    if proof.seeds and (idle := [x for x in system.infected if x not in proof.seeds]):
        warnings.append(f"a start whose only infection is in {names(idle)} is not covered")
    if proof.needed or len(claim.conditions()) > len(claim.eliminated):
        covered = written.starts(proof).written().removeprefix("every non-negative start ")
        warnings.append(f"global stability is proved only for the starts {covered}")
    theorem = written.statement(proof, kind)
    opening = Paragraph(f"T{theorem.prose[1:]}.", theorem.math, "Proved")
    stars = {s: sp.Symbol(f"{x}_star") for x, s in claim.point.items() if s in claim.near}
    return GlobalStability(
        "proved",
        theorem.written(),
        index,
        "all parameters" if proof.is_general else "these values",
        _function(claim.function, claim.point, stars),
        _function(claim.function, claim.point, numbers).evalf(17),
        _region(proof, numbers),
        warnings=tuple(warnings),
        _argument=(opening, *written.Writer(proof, system.values, margin, mark).blocks()),
    )


def _function(terms: Sequence[Summand], point: BySymbol, numbers: BySymbol) -> sp.Expr:
    parts = []
    for term in terms:
        x, rest = term.argument, term.argument.xreplace(point).xreplace(numbers)
        weight = term.weight * term.factor
        if term.shape == "log":
            weight, shape = weight / x.xreplace(point), x - rest - rest * sp.log(x / rest)
        else:
            shape = (x - rest) ** 2 if term.shape == "square" else x
        parts.append(weight.xreplace(numbers) * shape)
    return sp.Add(*parts)


def _region(proof: Proof, numbers: BySymbol) -> tuple[sp.Rel, ...]:
    claim = proof.certificate

    def relation(left: sp.Expr, sign: str, right: sp.Expr) -> sp.Rel:
        left, right = left.xreplace(numbers), right.xreplace(numbers)
        return sp.Rel(
            left, right if right.is_Integer else right.evalf(17), "==" if sign == "=" else sign
        )

    found = [relation(*condition) for condition in claim.conditions()]
    # Bounds from both sides can leave a mere plane, so the side that the proof needs goes alone.
    used = [term.argument for term in claim.descent]
    for bound in proof.region.bounds:
        total, level = bound.total, bound.level
        if not bound.is_upper and total - level in used:
            found.append(relation(total, ">=", level))
        elif bound.is_upper and (
            total - level not in used or any(level - x in used for x in (total, *total.args))
        ):
            found.append(relation(total, "<=", level))
    return tuple(found)
