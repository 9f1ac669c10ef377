"""The sections on the disease-free state, R0, its threshold and its sensitivity."""

import math

import sympy as sp

from epibook.report.prose import filled, line, say, slots
from epibook.report.statement import level_set
from epibook.report.study import LONGEST_LIST, Study
from epilib._algebra.symbolic import factored, size, zeros
from epilib._equilibria.notation import READABLE, Named
from epilib._r0.next_generation import NextGeneration
from epilib._typeset.latex import AT_REST
from epilib._typeset.shown import Block, Formula, Table

_MOST_ROWS, _LONGEST_MATRIX = 6, 250  # of a matrix that is written out
_MOST_INVERTED = 4  # rows
_LONGEST_INDEX = 40  # symbols and numbers in the formula of a sensitivity index
_AGREEMENT = 1e-9  # between that formula and its number
_F, _V, _K = r"\mathbf{F}", r"\mathbf{V}", r"\mathbf{K}"


def disease_free_state(study: Study) -> list[Block]:
    """Set the infected to zero, and solve what remains."""
    system, generation = study.system, study.generation
    if system.changing:
        return [say(f"{study.changing}, so even without infection the system need not rest.")]
    if not generation:
        return [f"We look for a state without infection to linearise at. But {study.no_r0}."]
    infected, empty = system.infected, zeros(system.infected)
    shown: list[Block] = [f"There are {len(infected)} infected compartments."]
    if len(infected) <= LONGEST_LIST:
        verb = "compartments are" if infected[1:] else "compartment is"
        shown = [say(f"The infected {verb} {slots(infected)}.", *infected)]
    rates = [system.rates[state].xreplace(empty) for state in system.uninfected]
    steady = [line(sp.S.Zero, "=", r) for r in rates if r != 0 and not r.has(sp.nan, sp.zoo)]
    steady += [level_set(study.model, law.xreplace(empty)) for law in system.totals]
    if study.is_outbreak:
        shown.append(
            "Nothing renews the susceptibles, so the equations single out no one state without "
            "infection. We take the population that the outbreak meets, in which no one has yet "
            "been infected:"
        )
    elif 0 < len(steady) <= LONGEST_LIST:
        shown.append("At rest and with no one infected, the other states satisfy")
        shown += [*steady, "The solution that we take is"]
    else:
        shown.append("With no one infected, the system rests at")
    state = {x: value for x, value in generation.disease_free.items() if value != 0}
    if len(state) > LONGEST_LIST:
        return [*shown[:1], f"The disease-free state has {len(state)} values that are not zero."]
    if not state:
        return [*shown[:1], "At the disease-free equilibrium every state is zero."]
    for x, formula in state.items():
        value = float(formula.xreplace(system.values))
        is_plain = formula.is_number or size(formula) > READABLE
        right = value if is_plain else formula
        shown.append(line(sp.Symbol(f"{x}{AT_REST}"), "=", right))
    return [*shown, "with every other state zero."]


def reproduction_number(study: Study) -> list[Block]:
    """Split the infected equations, and derive F, V, the next-generation matrix and R0."""
    generation, start = study.generation, study.analysis.r_start
    shown: list[Block]
    if generation:
        shown = [*_split(study, generation), *_matrices(study, generation)]
        shown += _theorem(study, generation)
    elif study.system.changing:
        study.reason(study.no_r0)
        prose = "No constant matrix takes one generation of cases to the next, so the"
        shown = [say(f"{prose} next-generation method does not define $R_0$.")]
    else:
        shown = [say("For that reason the next-generation method does not define $R_0$.")]
    if start is not None and not (generation and math.isclose(start, generation.value)):
        study.reason("r_start takes")
        prose = (
            "Among the uninfected of the starting state, with the rates as they are at $t = 0$, "
        )
        prose += "the reproduction number is @."
        prose += " It is no threshold, since the system changes." * bool(study.system.changing)
        shown.append(say(prose, filled(r"R_{\mathrm{start}} = %s", start)))
    return shown


def _split(study: Study, generation: NextGeneration) -> list[Block]:
    prose = (
        r"Write the equation of each infected compartment $i$ as $\mathcal{F}_i - \mathcal{V}_i$, "
        r"where $\mathcal{F}_i$ is the rate of new infections and $\mathcal{V}_i$ is the net "
        "outflow by all other routes"
    )
    infected = study.system.infected
    if 2 * len(infected) > LONGEST_LIST:
        return [say(f"{prose}.")]
    shown: list[Block] = [say(f"{prose}:")]
    if study.model.lags:
        shown.insert(
            0,
            "R0 counts cases whenever they arise. So we take each lagged state at its present "
            "value, and replace any fixed stay in a compartment by an exit rate with that mean.",
        )
        study.reason("R0 counts cases")
    for letter, rates in (("F", generation.new_infections), ("V", generation.transitions)):
        for state, rate in zip(infected, rates, strict=True):
            shown.append(line(filled(rf"\mathcal{{{letter}}}_{{%s}}", state), "=", rate))
    if study.notation and study.notation.sums:
        shown.append("Some sums of rates recur, so we name them:")
        shown += study.once(Named({}, study.notation.sums).blocks())
    return shown


def _matrices(study: Study, generation: NextGeneration) -> list[Block]:
    readable = {
        name: study.in_sums(matrix)
        for name, matrix in generation._short.items()
        if name != "R" and matrix.rows <= _MOST_ROWS and sum(map(size, matrix)) <= _LONGEST_MATRIX
    }
    prose = f"Let ${_F}$ and ${_V}$ be the derivatives of the two parts by the infected states, at "
    prose += "the disease-free state"
    shown: list[Block] = [say(f"{prose}. They are too large to write out.")]
    if {"F", "V"} <= readable.keys():
        shown = [say(f"{prose}:"), Formula(_F, _F, readable["F"]), Formula(_V, _V, readable["V"])]
    prose = (
        f"An entry of ${_V}^{{-1}}$ is the mean time that a case spends in a compartment, and "
        f"${_F}$ has the rates at which it infects there. So ${_K} = {_F}{_V}^{{-1}}$ takes one "
        "generation of cases to the next"
    )
    if not {"F", "V", "K"} <= readable.keys():
        return [*shown, say(f"{prose}, and $R_0$ is its spectral radius:"), *_r0(study, generation)]
    shown.append(say(f"{prose}:"))
    if 1 < readable["V"].rows <= _MOST_INVERTED and readable["V"].is_lower:
        inverse = readable["V"].lower_triangular_solve(sp.eye(readable["V"].rows))
        shown.append(Formula(f"({_V}^{{-1}})", f"{_V}^{{-1}}", inverse.applyfunc(factored)))
    shown.append(Formula(_K, _K, readable["K"]))
    prose = f"The basic reproduction number is the spectral radius of ${_K}$"
    if readable["K"].rows > 1 and len({row for row, _ in readable["K"].todok()}) == 1:
        prose += ". Only one row is not zero, so it is that row's entry on the diagonal"
    return [*shown, say(f"{prose}:"), *_r0(study, generation)]


def _r0(study: Study, generation: NextGeneration) -> list[Block]:
    notation, short = study.notation, generation._short.get("R")
    value = filled("R_0 = %s", generation.value)
    shown: list[Block] = []
    if notation and notation.r0 in notation.where and size(notation.where[notation.r0]) <= READABLE:
        shown = study.once(Named({notation.r0: notation.where[notation.r0]}, {}).blocks())
        if notation.r0.name != "R0":
            shown.append(say("We write it @ in formulas, as the model has an $R_0$.", notation.r0))
    elif short is not None:
        shown = [Formula("R0", "R_0", study.in_sums(short))]
    if not shown:
        return [line("R_0", "=", generation.value), "Its formula is too long to be of use."]
    return [*shown, say("At the given values, @.", value)]


def _theorem(study: Study, generation: NextGeneration) -> list[Block]:
    assumptions = generation.assumptions
    for assumption in assumptions:
        study.reason(f"assumption {assumption.name} fails")
    rows = [
        (f"{a.name}: {a.statement}", "yes" if a.holds else "no", a.evidence) for a in assumptions
    ]
    shown: list[Block] = [
        "The threshold theorem of van den Driessche and Watmough has five hypotheses.",
        Table(("Hypothesis", "Holds", "Because"), rows),
    ]
    if study.model.lags:
        return [*shown, "It is a theorem about equations with no delay, so it is only a guide."]
    if not all(assumption.holds for assumption in assumptions):
        return [*shown, "Not all hold, so we cannot conclude from it that the state is stable."]
    prose = (
        "Under these hypotheses the disease-free equilibrium is locally asymptotically stable if "
        "$R_0 < 1$, and unstable if $R_0 > 1$."
    )
    return [*shown, say(prose, title="Theorem")]


def local_stability(study: Study) -> list[Block]:
    """Apply the Routh-Hurwitz test to the infected block of the disease-free Jacobian."""
    test = study.analysis.invasion
    study.reason("no Routh-Hurwitz test")
    study.reason("Routh-Hurwitz does not apply")
    if study.system.changing:
        return [
            "The system changes as it runs, so eigenvalues at one time do not decide stability."
        ]
    if study.model.lags:
        prose = (
            r"A delay $\tau$ puts $e^{-z\tau}$ into the characteristic equation, which is then no "
            "polynomial in $z$. The criterion does not apply, and the rightmost roots must be "
            "found numerically."
        )
        return [say(prose)]
    if not study.generation:
        return [
            "There is no threshold to test. The next section tests each equilibrium in numbers."
        ]
    prose = (
        "At the disease-free state the Jacobian is block triangular. One block belongs to the "
        f"uninfected states. The other is ${_F} - {_V}$, which decides whether a little infection "
        "dies out."
    )
    if not (test and test.named):
        return [say(f"{prose} Its characteristic polynomial is too long to read in symbols.")]
    (_, *letters), degree = test.named.forms, len(test.coefficients) - 1
    z = study.notation.unused("zxs", [""])[0] if study.notation else sp.Symbol("z")
    terms = [z**degree, *(a * z ** (degree - k) for k, a in enumerate(letters, 1))]
    forms = Named({a: test.named.forms[a] for a in letters}, test.named.where)
    conditions = [filled("%s > 0", a) for a in letters]
    if degree == 3:
        conditions[1:] = [conditions[2], filled("%s > %s", letters[0] * letters[1], letters[2])]
    point = study.system.at({})
    values = [float(point(sp.sympify(c))) for c in test.coefficients[1:]]
    numbers = [filled("%s = %s", *pair) for pair in zip(letters, values, strict=True)]
    radius = study.generation.value
    holds = min(values) > 0 and (degree < 3 or values[0] * values[1] > values[2])
    verdict = "so a little infection dies out." if holds else "so a little infection grows."
    if math.isclose(radius, 1) or (not holds and radius < 1):
        verdict = "and the linear terms do not show that infection dies out."
    return [
        say(f"{prose} Its characteristic polynomial is"),
        line(filled("p(%s)", z), "=", filled(" + ".join(["%s"] * len(terms)), *terms)),
        "with",
        *study.once(forms.blocks()),
        say(
            "By the Routh–Hurwitz criterion, every root has a negative real part exactly when "
            f"{slots(conditions)}. At the given values {slots(numbers)}, {verdict}",
            *conditions,
            *numbers,
        ),
    ]


def sensitivity(study: Study) -> list[Block]:
    """Give the normalised index of each parameter, with its formula where that is short."""
    indices, generation = study.analysis.sensitivity, study.generation
    if not generation:
        return [say("There is no $R_0$ to differentiate, and so no sensitivity index.")]
    if indices is None:
        cause = study.reason("R0 has no sensitivity indices here, since ") or "it is not smooth"
        return [f"R0 has no logarithmic derivative here, since {cause}."]
    ranked = sorted(indices, key=lambda name: -round(abs(indices[name]), 9))
    acting = [sp.Symbol(name) for name in ranked if indices[name]]
    if not acting:
        return [say("The normalised derivative of $R_0$ by every parameter is zero.")]
    shown: list[Block] = [
        "The normalised sensitivity index of a parameter is",
        line(r"\Upsilon_p", "=", r"\frac{p}{R_0} \, \frac{\partial R_0}{\partial p}"),
        say(
            r"A rise of 1% in $p$ changes $R_0$ by about $\Upsilon_p$ per cent, allowing for the "
            "shift of the disease-free state. In order of size, at the given values,"
        ),
    ]
    for symbol in acting[:LONGEST_LIST]:
        value, formula = indices[symbol.name], _index(study, generation, symbol)
        is_right = formula is not None and math.isclose(
            study.system.at({})(formula), value, rel_tol=_AGREEMENT
        )
        right = filled("%s = %s", study.in_sums(formula), value) if is_right else value
        shown.append(line(filled(r"\Upsilon_{%s}", symbol), "=", right))
    if rest := len(ranked) - len(acting[:LONGEST_LIST]):
        size_of_rest = "smaller" if acting[LONGEST_LIST:] else "zero"
        shown.append(f"{'Every' if rest > 1 else 'The one'} other index is {size_of_rest}.")
    return shown


def _index(study: Study, generation: NextGeneration, parameter: sp.Symbol) -> sp.Expr | None:
    """Differentiate the logarithm of R0, factor by factor, if the result is short."""
    if generation.r0 is None or size(generation.r0) > READABLE:
        return None
    powers = generation.r0.as_powers_dict().items()
    slope = sp.Add(*((base**power).diff(parameter) / base**power for base, power in powers))
    formula = factored(sp.together(parameter * slope))
    is_short = size(study.in_sums(formula)) <= _LONGEST_INDEX
    return formula if is_short and not formula.is_number else None
