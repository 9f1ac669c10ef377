"""The sections on the endemic equilibria and on the bifurcation at R0 = 1."""

import re

import sympy as sp

from epibook.report.prose import filled, line, say, slots
from epibook.report.study import LONGEST_LIST, Study
from epilib._algebra.substitution import has_radical
from epilib._equilibria.equilibria import Equilibria
from epilib._typeset.latex import ENDEMIC
from epilib._typeset.shown import Block, Cell, Table

_COLUMNS = 4  # equilibria side by side


def equilibria(study: Study) -> list[Block]:
    """Reduce the steady states to one polynomial, count its roots, and test each equilibrium."""
    points = study.points
    study.reason("an outbreak has no endemic state")
    if points is None:
        return [say(f"{study.changing}, so an infection that persists need not come to rest.")]
    if study.is_outbreak and len(points.disease_free) == len(points):
        study.reason("equilibrium 1 is one point of a continuum")
        return [
            "Each new infection uses up a susceptible who is never replaced. At rest there can "
            "therefore be no new infections, and so there is no endemic equilibrium."
        ]
    shown = [*_formulas(study, points), *_polynomial(study)]
    if not points:
        return [*shown, "No non-negative equilibrium was found at the given values."]
    prose = "At the given values the equilibria are as follows. "
    if points.complete:
        prose += "Exact elimination shows that there is no other with non-negative states. "
    roots = "characteristic root" if study.model.lags else "eigenvalue of the Jacobian"
    prose += f"Each is locally stable if its rightmost {roots} has a negative real part."
    tables = [block for block in points._blocks() if isinstance(block, Table)]
    if len(study.system.states) > LONGEST_LIST:
        tables = [table._replace(rows=table.rows[-2:]) for table in tables]
    return [*shown, prose, *tables, *_hurwitz(study)]


def _formulas(study: Study, points: Equilibria) -> list[Block]:
    """Give the states in formulas, once for all the equilibria that share them."""
    shown: list[Block] = []
    given = []
    for count, point in enumerate(points, 1):
        if point.kind == "disease-free" or not point.named or point.named in given:
            continue
        root, forms = point._formulas.root, point.named.forms.values()
        if not forms or (root and any(map(has_radical, forms))):  # a root of a root helps no one
            continue
        given.append(point.named)
        opening = "Set every rate to zero, and suppose that infection is present. Solving"
        if len(given) > 1 or point.kind != "endemic":
            opening = f"For equilibrium {count} of the table below, solving the equations at rest"
        ending = " in terms of @ gives" if root else " gives"
        shown.append(say(opening + ending, *[_starred(root)] if root else []))
        shown += study.once(point.named.blocks())
    if not shown and len(points.disease_free) < len(points):
        return ["With infection present, the states at rest have no formulas short enough to read."]
    return shown


def _starred(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(symbol.name.removesuffix(ENDEMIC) + ENDEMIC)


def _polynomial(study: Study) -> list[Block]:
    polynomial = study.analysis.endemic_polynomial
    if polynomial is None:
        if study.reason("there is no endemic polynomial, since the rates are not rational"):
            return [
                "The rates are not ratios of polynomials, so no one polynomial gives the states."
            ]
        cause = study.reason("there is no endemic polynomial, since ")
        study.reason("no endemic polynomial is given")
        study.reason("the endemic polynomial is out of reach")
        return [
            f"There is no endemic polynomial, since {cause}."
            if cause
            else "The equations at rest could not be reduced to one polynomial."
        ]
    study.reason("the endemic polynomial has no readable closed form")
    prose = (
        "Eliminate all unknowns but @ from the equations at rest, and leave out the disease-free "
        "solution. At an endemic equilibrium, @ is a positive root of"
    )
    _, *steps = study.steps(polynomial)
    ending = "A positive root gives an equilibrium if it makes no other state negative."
    return [say(prose, polynomial.variable, polynomial.variable), *steps, ending]


def _hurwitz(study: Study) -> list[Block]:
    """Set the Hurwitz determinants of the equilibria side by side."""
    tests = [(k, test) for k, test in enumerate(study.analysis.routh_hurwitz, 1) if test]
    if not tests:
        study.reason("Routh-Hurwitz is left out")
        return []
    prose = (
        "The Routh–Hurwitz criterion needs no eigenvalue. All have negative real parts exactly "
        "when every Hurwitz determinant $H_k$ of the Jacobian's characteristic polynomial is "
        "positive."
    )
    shown: list[Block] = [say(prose)]
    for start in range(0, len(tests), _COLUMNS):
        counts, some = zip(*tests[start : start + _COLUMNS], strict=True)
        columns = zip(*(test.determinants for test in some), strict=True)
        rows: list[list[Cell]] = [[sp.Symbol(f"H_{k}"), *row] for k, row in enumerate(columns, 1)]
        rows.append(["all positive", *("yes" if test.stable else "no" for test in some)])
        shown.append(Table(["Equilibrium", *map(str, counts)], rows))
    return shown


def bifurcation(study: Study) -> list[Block]:
    """Derive a and b on the centre manifold, and follow the branches away from the threshold."""
    cause = study.reason("no centre manifold is given: ")
    study.reason("no bifurcation diagram is given")
    if study.system.changing:
        return [say("There is no $R_0$ to cross 1, and no branch of equilibria to follow.")]
    if study.model.lags:
        return [
            "The centre-manifold coefficients of Castillo-Chavez and Song are for ordinary "
            "differential equations, and this system has a delay."
        ]
    if study.analysis.centre_manifold:
        shown = _centre_manifold(study)
    elif not study.generation:
        shown = [say("With no $R_0$ there is no threshold at which an endemic branch could leave.")]
    elif study.is_outbreak:
        shown = [say("There is no endemic equilibrium, so no branch leaves at $R_0 = 1$.")]
    elif cause:
        shown = [f"The direction of the bifurcation at R0 = 1 is not found: {cause}."]
    elif study.diagram and study.diagram.critical_value is None:
        shown = [say("$R_0$ does not cross 1 in the range that is followed below.")]
    else:
        shown = [
            "The hypotheses of the centre-manifold theorem, such as a simple zero eigenvalue at "
            "the threshold, are not established here."
        ]
    return [*shown, *_branches(study)]


def _centre_manifold(study: Study) -> list[Block]:
    local = study.analysis.centre_manifold
    assert local
    parameter = sp.Symbol(local.parameter)
    critical = filled("{%s}^{*}", parameter)
    plane = ", once the conserved totals are fixed" * bool(study.system.plane)
    second = r"\frac{\partial^2 f_k}{\partial x_i \, \partial x_j}"
    return [
        say(
            "Take @ as the bifurcation parameter, and let @ be its value where $R_0 = 1$. There "
            f"the Jacobian $J$ at the disease-free state has a simple zero eigenvalue{plane}. "
            "Choose null "
            r"vectors with $Jw = 0$, $vJ = 0$ and $v \cdot w = 1$. Following Castillo-Chavez and "
            "Song, write the system as $x' = f(x)$. The distance $c$ along its centre manifold "
            "obeys, to leading order,",
            parameter,
            critical,
        ),
        line("c'", "=", filled(r"\tfrac{1}{2} a c^2 + b \, (%s - %s) \, c", parameter, critical)),
        line("a", "=", rf"\sum_{{k,i,j}} v_k w_i w_j {second}"),
        line("b", "=", filled(r"v \, \frac{dJ}{d%s} \, w", parameter)),
        say(
            "So the endemic branch leaves towards $R_0 > 1$ if $a < 0$, a forward bifurcation, and "
            "towards $R_0 < 1$ if $a > 0$, a backward one."
        ),
        *map(_typeset, study.steps(local)),
    ]


def _typeset(block: Block) -> Block:
    """Set the symbols in a sentence about a and b as mathematics."""
    if not isinstance(block, str):
        return block
    symbols = r"(?<=coefficient )a\b|\ba(?= and b)|(?<=a and )b\b|\b[A-Za-z] > 0"
    return say(re.sub(symbols, r"$\g<0>$", block).replace("R0 = 1", "$R_0 = 1$"))


def _branches(study: Study) -> list[Block]:
    diagram = study.diagram
    if not (diagram and diagram.branches):
        return []
    values = [value for branch in diagram.branches for value in branch.parameter]
    ends = [
        float(f"{end:.3g}")
        for end in (study.vary[1:] if study.vary else (min(values), max(values)))
    ]
    prose = f"We follow the equilibria numerically, for @ between {slots(ends)}."
    if diagram.folds:
        prose += " At a fold two equilibria meet and vanish."
    if diagram.hopfs:
        prose += " At a Hopf point a pair of complex eigenvalues crosses the imaginary axis."
    if not (diagram.folds or diagram.hopfs):
        prose += " No fold or Hopf point is found."
    is_known = len(diagram.points) == 1 and diagram.centre_manifold
    tables = diagram._blocks()[:1] if diagram.points and not is_known else []
    return [say(prose, sp.Symbol(diagram.parameter), *ends), *tables]
