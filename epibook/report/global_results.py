"""The sections on the invariant region and on global stability, which share one proof."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from epibook.report.prose import filled, line, say, slots
from epibook.report.statement import level_set
from epibook.report.study import LONGEST_LIST, Study
from epilib._algebra.symbolic import size, zeros
from epilib._algebra.work import TooLargeError
from epilib._equilibria.notation import MOST_STATES
from epilib._lyapunov.check import Certificate, Proof, region_of
from epilib._lyapunov.proof import Writer
from epilib._lyapunov.setting import eliminations, with_region
from epilib._lyapunov.signs import RejectedError
from epilib._model.model import Model
from epilib._model.positivity import evident_sign
from epilib._structure.conservation import populations
from epilib._typeset.latex import AT_REST, ENDEMIC
from epilib._typeset.shown import Block, Paragraph

_LONGEST = 400  # symbols and numbers in all the rates, for a bound to be sought


def _parts(proof: list[Block]) -> tuple[list[Block], list[Block]]:
    """Divide the steps of a written proof into those about the region and all the others."""
    places = {block.title: k for k, block in enumerate(proof) if isinstance(block, Paragraph)}
    point, region = places["The equilibrium"], places["Non-negativity"]
    function = places.get("The Lyapunov function", len(proof))
    return proof[:point] + proof[region:function], proof[point:region] + proof[function:]


def invariant_region(study: Study) -> list[Block]:
    """Show that solutions stay non-negative and bounded, as far as that can be proved."""
    result = study.analysis.global_stability
    claim = "Solutions stay non-negative and bounded, in the invariant region that is found below."
    if result and result.verdict == "proved":
        region, _ = _parts(study.steps(result)[1:])
        scope = "Take the parameters and starts of the theorem on global stability, below."
        return [say(f"{scope} {claim}", title="Proposition"), *region]
    if proof := _region_alone(study):
        writer = Writer(proof, study.system.values, sp.S.One, AT_REST)
        region, _ = _parts([*writer._equilibrium(), *writer._region()])
        shares = [line(1 - share, "<", sp.S.One).inline() for share in proof.certificate.shares]
        scope = "Let the parameters be positive" + f", with {slots(shares)}" * bool(shares)
        if not proof.is_general:
            scope, shares = "Take the given parameter values", []
        return [say(f"{scope}. {claim}", *shares, title="Proposition"), *region]
    is_changing = study.model.lags or study.system.changing
    return faces(study.model, () if is_changing else study.system.plane)


def _region_alone(study: Study) -> Proof | None:
    """Prove the steps about the region, where no Lyapunov function follows them."""
    system = study.system
    is_small = len(system.states) <= MOST_STATES and sum(map(size, study.model.rhs)) <= _LONGEST
    if system.changing or study.model.lags or not is_small:
        return None
    groups = populations(system.rates)
    for claim in _claims(study):
        with contextlib.suppress(RejectedError, TooLargeError):
            claim, _ = with_region(system.rates, system.values, claim, groups)
            region = region_of(system.rates, system.values, claim)  # without the search's trials
            is_general = region.signs.is_general and not (claim.fixed or claim.near)
            return Proof(claim, region, (), (), (), is_general)
    return None


def _claims(study: Study) -> Iterator[Certificate]:
    """Offer the equilibria on which a region can be built: disease-free, empty, or endemic."""
    system, generation = study.system, study.generation
    fixed = {symbol: value for symbol, value in system.values.items() if value <= 0}
    plane = [law.xreplace(fixed) for law in system.plane]
    for eliminated in eliminations(plane, system.states, system.infected):
        kept = [state for state in system.states if state not in eliminated]
        empty = Certificate(zeros(kept), fixed=frozenset(fixed), eliminated=eliminated)
        if generation:
            yield replace(
                empty, point={x: generation.disease_free[x].xreplace(fixed) for x in kept}
            )
        yield empty
        for rest in itertools.islice(study.points.endemic if study.points else (), 1):
            stars = {x: sp.Symbol(f"{x}{ENDEMIC}") for x in kept if rest[x]}
            near = {star: rest[x] for x, star in stars.items()}
            yield replace(empty, point=zeros(kept) | stars, near=near)


def faces(model: Model, plane: Sequence[sp.Expr] = ()) -> list[Block]:
    """Give the rates where a state is zero, and the totals, with what their signs show."""
    if len(model.states) > LONGEST_LIST:
        return [f"With {len(model.states)} states, we do not seek an invariant region."]
    edges = {x: rate.xreplace({x: 0}) for x, rate in zip(model.states, model.rhs, strict=True)}
    if any(edge.has(sp.nan, sp.zoo) for edge in edges.values()):
        return ["A rate is undefined where a state is zero, so no invariant region is claimed."]
    shown: list[Block] = ["A state can turn negative only if its rate is negative at zero. Here"]
    shown += [line(filled(r"\left.%s'\right|_{%s = 0}", x, x), "=", e) for x, e in edges.items()]
    doubtful = [
        state
        for state, edge in edges.items()
        if evident_sign(edge.xreplace(model.values)) not in (0, 1)
    ]
    if doubtful:
        prose = f"For {slots(doubtful)} the sign is not evident, so non-negativity is not proved."
        shown.append(say(prose, *doubtful))
    else:
        prose = "At the given values none of these is negative while no state is. So a solution "
        prose += "that starts non-negative stays so"
        prose += ", if its history is non-negative too" * bool(model.lags)
        shown.append(prose + ", at least until the first event" * bool(model.events) + ".")
    if plane:
        shown.append("Adding equations shows that solutions keep")
        shown += [level_set(model, law) for law in plane]
    return [*shown, "We have not proved that a bounded region attracts the solutions."]


def global_stability(study: Study) -> list[Block]:
    """State the theorem and prove it, or give the witness against it, or leave it open."""
    result = study.analysis.global_stability
    assert result
    if study.system.changing:
        return [
            say(f"{study.changing}, and LaSalle's principle is for a system that never changes.")
        ]
    if study.model.lags:
        return [
            "With a delay the state is a whole stretch of the past, so a proof would need a "
            "Lyapunov functional. The question of global stability is left open."
        ]
    opening = (
        "Eigenvalues tell only of starts near an equilibrium. We now ask whether one equilibrium "
        "attracts every start that has infection."
    )
    if result.verdict == "unknown":
        reason = result.reason.replace("nothing was tried", "Lyapunov's method is not applied")
        return [opening, f"The question is left open: {reason}."]
    statement, *steps = study.steps(result)
    assert isinstance(statement, Paragraph)
    if result.verdict == "disproved":
        return [opening, statement._replace(title="Proposition"), *steps]
    plan = (
        "We work in the invariant region found above, give a function that never rises along "
        "solutions, and apply LaSalle's invariance principle."
    )
    return [
        opening,
        statement._replace(title="Theorem"),
        say(plan, title="Proof"),
        *_parts(steps)[1],
    ]
