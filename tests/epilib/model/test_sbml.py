"""Reading SBML, against closed forms. The documents are written here, with formulas in infix."""

import math
import re
import subprocess
import sys

import libsbml
import numpy as np
import pytest
import sympy as sp

import epilib

pytestmark = pytest.mark.filterwarnings("ignore::epilib.ModelWarning")
LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    r"\w+Rule": "Rules",
    "constraint": "Constraints",
    "reaction": "Reactions",
    "event": "Events",
}


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def document(*elements, model="", root="", level=(3, 2)):
    body = ""
    for tag, plural in LISTS.items():
        found = "".join(x for x in elements if re.match(rf"<{tag}\b", x))
        body += f"<listOf{plural}>{found}</listOf{plural}>" if found else ""
    space = "level{}/version{}".format(*level) + "/core" * (level[0] == 3)
    return (
        f'<sbml xmlns="http://www.sbml.org/sbml/{space}" level="{level[0]}" version="{level[1]}" '
        f"{root}><model {model}>{body}</model></sbml>"
    )


def compartment(name="V", size=2):
    return f'<compartment id="{name}" size="{size}" constant="false"/>'


def species(name, start='initialConcentration="1"', place="V", amount=False, boundary=False):
    return (
        f'<species id="{name}" compartment="{place}" {start} constant="false" '
        f'hasOnlySubstanceUnits="{int(amount)}" boundaryCondition="{int(boundary)}"/>'
    )


def parameter(name, value=None):
    given = "" if value is None else f'value="{value}"'
    return f'<parameter id="{name}" {given} constant="false"/>'


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


def start(name, formula):
    return f'<initialAssignment symbol="{name}">{mathml(formula)}</initialAssignment>'


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(f"lambda({formula})")}</functionDefinition>'


def reaction(name, reactants, products, rate, local="", more=""):
    def side(title, counts):
        items = "".join(
            f'<speciesReference species="{x}" constant="false" '
            + (f'id="{n}"/>' if isinstance(n, str) else f'stoichiometry="{n}"/>')
            for x, n in counts.items()
        )
        return items and f"<listOf{title}>{items}</listOf{title}>"

    local = local and f"<listOfLocalParameters><localParameter {local}/></listOfLocalParameters>"
    return (
        f'<reaction id="{name}" reversible="false" {more}>{side("Reactants", reactants)}'
        f"{side('Products', products)}<kineticLaw>{mathml(rate)}{local}</kineticLaw></reaction>"
    )


def event(when, changes, initially=True, early=True, persistent=True, **parts):
    assignments = "".join(
        f'<eventAssignment variable="{x}">{mathml(value)}</eventAssignment>'
        for x, value in changes.items()
    )
    return (
        f'<event useValuesFromTriggerTime="{int(early)}"><trigger initialValue="{int(initially)}" '
        f'persistent="{int(persistent)}">{mathml(when)}</trigger>'
        + "".join(f"<{tag}>{mathml(formula)}</{tag}>" for tag, formula in parts.items())
        + f"<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
    )


def growing(rate):
    return [parameter("x", 0), rule("rate", "x", rate)]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "model.txt").write_text(text, encoding=encoding)
        return epilib.load(tmp_path / "model.txt")

    return load


A, B, V = species("A"), species("B"), compartment()
DECAY = reaction("decay", {"A": 1}, {}, "V*A")
PAIR = [*growing("0"), parameter("y", 2), rule("rate", "y", "0")]
E = math.exp(-1)

#: The parts of a document, and values at t = 1.
COURSES = {
    "two compartments": (
        [
            V,
            compartment("W", 4),
            A,
            species("B", place="W"),
            reaction("r", {"A": 1}, {"B": 1}, "2*A"),
        ],
        {"A": E, "B": 1 + (1 - E) / 2},
    ),
    "an amount given as a concentration": (
        [V, species("A", amount=True), reaction("r", {"A": 1}, {}, "A")],
        {"A": 2 * E},
    ),
    "a concentration given as an amount": (
        [V, species("A", 'initialAmount="6"'), reaction("r", {"A": 1}, {}, "A")],
        {"A": 3 * math.sqrt(E)},
    ),
    "stoichiometry": (
        [V, A, B, reaction("r", {"A": 2}, {"B": 3}, "A")],
        {"A": E, "B": 2.5 - 1.5 * E},
    ),
    "stoichiometry by a rule": (
        [V, A, rule("assignment", "n", "4*time"), reaction("r", {}, {"A": "n"}, "1")],
        {"A": 2},
    ),
    "a catalyst": ([V, A, B, reaction("r", {"A": 1}, {"A": 1, "B": 1}, "A")], {"A": 1, "B": 1.5}),
    "a boundary species": (
        [V, species("A", boundary=True), B, reaction("r", {"A": 1}, {"B": 1}, "A")],
        {"B": 1.5},
    ),
    "a local parameter hides a global one": (
        [
            V,
            A,
            parameter("k", 9),
            parameter("r_k", 9),
            reaction("r", {"A": 1}, {}, "k*A", 'id="k" value="2"'),
        ],
        {"A": E},
    ),
    "a conversion factor": (
        [
            V,
            species("A", 'initialConcentration="1" conversionFactor="c"'),
            parameter("c", 3),
            DECAY,
        ],
        {"A": E**3},
    ),
    "a growing compartment dilutes": (
        [V, A, species("B", boundary=True), rule("rate", "V", "2"), DECAY],
        {"A": E / 2, "B": 0.5, "V": 4},
    ),
    "a reaction's id is its rate": ([V, A, DECAY, *growing("decay")], {"x": 2 * (1 - E)}),
    "an initial assignment keeps its value": (
        [V, A, DECAY, parameter("first"), start("first", "3*A + decay + time"), *growing("first")],
        {"x": 5},
    ),
    "even if an event changes what it read": (
        [
            parameter("p", 1),
            parameter("q"),
            start("q", "2*p"),
            *growing("q"),
            event("time > 0.5", {"p": "9"}),
        ],
        {"x": 2},
    ),
    "arguments hide ids, and keep their brackets": (
        [function("f", "x, t, x^2/t"), function("g", "t, f(t - 3, 2*t)"), *growing("g(1)")],
        {"x": 2},
    ),
    "an id t": (
        [
            parameter("t", 3),
            function("f", "t, 2*t"),
            *growing("f(t)*time + t"),
            V,
            A,
            reaction("r", {"A": 1}, {}, "t*A", 'id="t" value="2"'),
        ],
        {"x": 6, "A": E},
    ),
    "piecewise": (growing("piecewise(1, time < 0.25, 2, time < 0.5, 4)"), {"x": 2.75}),
    "a delay, with a past": (
        [parameter("y"), start("y", "time"), rule("rate", "y", "0"), *growing("delay(2*y, 1)")],
        {"x": -1},
    ),
    "a trigger on a state": ([*growing("1"), event("x > 0.75", {"x": "0"})], {"x": 0.25}),
    "a trigger at one time": ([*growing("1"), event("time == 0.5", {"x": "3*x"})], {"x": 2}),
    "a trigger at a parameter's time": (
        [*growing("1"), parameter("T", 0.5), event("T == time", {"x": "3*x"})],
        {"x": 2},
    ),
    "a strict trigger at the last time": ([*growing("1"), event("time > 1", {"x": "9"})], {"x": 1}),
    "a trigger that starts true": ([*growing("1"), event("x < 5", {"x": "2"})], {"x": 1}),
    "a trigger that was false before": (
        [*growing("1"), event("x < 5", {"x": "2"}, initially=False)],
        {"x": 3},
    ),
    "values from the trigger's time": (
        [*PAIR, event("time > 0.5", {"x": "y"}), event("2*time > 1", {"y": "x"})],
        {"x": 2, "y": 0},
    ),
    "priorities": (
        [
            *PAIR,
            event("time > 0.5", {"y": "y + 1"}, early=False, priority="1"),
            event("time > 0.5", {"y": "y*3"}, early=False, priority="2"),
        ],
        {"y": 7},
    ),
    "an event that another cancels": (
        [
            *PAIR,
            event("time > 0.5", {"x": "1"}, priority="2"),
            event("time > 0.5 && x < 1", {"y": "9"}, persistent=False, priority="1"),
        ],
        {"x": 1, "y": 2},
    ),
}


@pytest.mark.parametrize("name", COURSES)
def test_a_course_has_its_closed_form(load, name):
    elements, values = COURSES[name]
    final = epilib.simulate(load(document(*elements)), until=1).final
    assert {x: final[x] for x in values} == pytest.approx(values, rel=1e-7)


VALUES = {
    "2 - (3 - 4)": 3,
    "8/(2*2)/2": 1,
    "-2^2 + (-2)^2*3": 8,
    "(2^3)^2": 64,
    "2^-1 - -1": 1.5,
    "(1/4)^2 + 1.5e-3": 0.064,
    "root(3, 27) + sqrt(4)": 5,
    "log(2, 8) + log10(100) + ln(exponentiale)": 6,
    "quotient(-7, 2) + rem(-7, 2)/10": -3.1,
    "ceil(1.5) + floor(-1.5)*abs(-2)": -2,
    "min(3, 2, 4) + max(5)": 7,
    "xor(true, true, true) + 2*xor(true, true) + 4*implies(false, false)": 5,
    "((true || false) && false) + 2*(!(1 > 2)) + 4*lt(1, 2, 2)": 2,
    "plus() + times() + and() + or()": 2,
    "sec(1) + csc(1) + cot(1)": 1 / math.cos(1) + 1 / math.sin(1) + 1 / math.tan(1),
    "sech(1) + csch(1) + coth(1)": 1 / math.cosh(1) + 1 / math.sinh(1) + 1 / math.tanh(1),
    "arcsec(2) + 2*arccsc(2) + arccot(-1)": math.pi * (2 / 3 - 1 / 4),
    "arcsinh(-2) + arccosh(2) + arctanh(0.5)": math.asinh(-2) + math.acosh(2) + math.atanh(0.5),
    "pi*avogadro": math.pi * 6.02214179e23,
}


@pytest.mark.parametrize("formula", VALUES)
def test_a_formula_has_its_value(load, formula):
    assert float(load(document(*growing(formula))).rhs[0]) == pytest.approx(VALUES[formula])


def test_an_epidemic_is_read_as_flows_and_its_start_follows_its_parameters(load):
    model = load(
        document(
            V,
            *(
                species(x, f'initialConcentration="{n}"')
                for x, n in zip("SIR", (0, 1, 0), strict=True)
            ),
            *map(parameter, ("beta", "gamma", "N"), (0.003, 0.1, 100)),
            start("S", "N - I"),
            reaction("infection", {"S": 1, "I": 1}, {"I": 2}, "V*beta*S*I"),
            reaction("recovery", {"I": 1}, {"R": 1}, "V*gamma*I"),
        ),
        encoding="utf-16",
    )
    S, I, R, beta, gamma = model.symbols("S I R beta gamma")
    assert model.flows == ((S, I, beta * S * I), (I, R, gamma * I))
    assert model.parameters == {"beta": sp.Rational("0.003"), "gamma": sp.Rational("0.1"), "N": 100}
    assert model.with_parameters(N=200).initial["S"] == 199
    assert not model.warnings


def test_level_2_has_defaults_and_its_own_kinds_of_parameter_and_stoichiometry(load):
    text = document(
        '<compartment id="V" size="2"/>',
        *(f'<species id="{x}" compartment="V" initialAmount="2"/>' for x in "AB"),
        '<reaction id="r"><listOfReactants><speciesReference species="A"/></listOfReactants>'
        f'<listOfProducts><speciesReference species="B"><stoichiometryMath>{mathml("1 + V")}'
        f"</stoichiometryMath></speciesReference></listOfProducts><kineticLaw>{mathml('k*A')}"
        '<listOfParameters><parameter id="k" value="2"/></listOfParameters>'
        "</kineticLaw></reaction>",
        level=(2, 4),
    )
    run = epilib.simulate(load(text), times=[0, 1])
    np.testing.assert_allclose(run.y[-1], [E, 1 + 3 * (1 - E)])


def test_what_is_assumed_is_said(load):
    model = load(document(parameter("t", 1), *growing("piecewise(t, time < 1, 2, time >= 1)")))
    assert "renamed `t_`" in model.warnings[0]
    assert "no `otherwise`" in model.warnings[1]


def doubling(body):
    steps = [function(f"f{k + 1}", f"a, {body.format(f'f{k}(a)')}") for k in range(40)]
    first = function("first", "a, b, a")
    return document(first, function("f0", "a, a"), *steps, *growing("f40(x)"))


def with_rate(content):
    return document(*growing("y")).replace("<ci> y </ci>", content)


X = growing("1")
PACKAGE = 'xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true"'
REFUSED = {
    "an algebraic rule": document(*X, f"<algebraicRule>{mathml('x - 1')}</algebraicRule>"),
    "a fast reaction": document(V, A, DECAY.replace(" rev", ' fast="true" rev'), level=(3, 1)),
    "an event with a delay": document(*X, event("x > 1", {"x": "0"}, delay="1")),
    "event priorities": document(*X, *[event("x > 1", {"x": "0"}, priority="x")] * 2),
    "three or more events": document(*X, *(event("x > 1", {"x": "0"}, priority=k) for k in "123")),
    "the SBML package `c`": document(*X, root=PACKAGE),
    "an SBML constraint": document(*X, f"<constraint>{mathml('x < 1')}</constraint>"),
    "the function `factorial`": document(*growing("factorial(x)")),
    "the function `rateOf`": document(*growing("rateOf(x)")),
    "a `delay` that varies": document(*growing("delay(x, time/2)")),
    "a `delay` in the initial value": document(*X, start("x", "delay(time, 1)")),
    "resized by an event": document(V, A, DECAY, event("time > 1", {"V": "3"})),
    "an assignment rule": document(V, A, DECAY, rule("assignment", "V", "1 + time")),
    "an id `abs`": document(parameter("abs", 0), rule("rate", "abs", "abs(time - 1)")),
    "the number inf": document(*growing("INF")),
    "`k` has no value": document(parameter("k"), *growing("k")),
    "the id `k` is not defined": document(*growing("k")),
    "`f` is not defined": document(*growing("f(x)")),
    "takes 1 arguments, not 2": document(function("f", "a, a"), *growing("f(x, x)")),
    "more than one definition": document(*X, parameter("x", 1)),
    "more than one rule": document(*X, rule("assignment", "x", "1")),
    "constant or has a rule": document(V, A, DECAY, rule("rate", "A", "1")),
    "no kinetic law": document(V, A, re.sub("(?s)<kineticLaw>.*</kineticLaw>", "", DECAY)),
    "the formula is missing": document(parameter("x", 0), '<rateRule variable="x"/>'),
    "circular, or": document(function("f", "a, f(a)"), *growing("f(x)")),
    "circular": document(parameter("k"), rule("assignment", "k", "k + 1"), *growing("k")),
    "is not valid SBML": document(*X, "<parameter/>"),
    "not well-formed": document(*X)[:-20],
    "XML, but not SBML": "<html/>",
    "DOCTYPE": '<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]>'
    + document(*X, model='name="&e;"'),
    "limit on their size": doubling("{0} + {0}"),
    "written out": doubling("first({0}, {0})"),
    "`1,5` is not a decimal number": with_rate("<cn>1,5</cn>"),
    "`1.5` is not a decimal number": with_rate('<cn type="integer">1.5</cn>'),
    "line 1 is not valid SBML": document(*X, parameter("k", "1,5")),
    "200 deep": with_rate("<apply><minus/>" * 5000 + "<cn>1</cn>" + "</apply>" * 5000),
    "1000 operands": with_rate(f"<apply><plus/>{'<pi/>' * 90_000}</apply>"),
    "`x`: the exponent": document(*growing("x^1000")),
    "limit of 500000 bytes": document(*X) + " " * 500_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_the_rest_is_refused_by_name(load, message):
    with pytest.raises(epilib.ModelError, match=rf"^model\.txt.*{re.escape(message)}"):
        load(REFUSED[message])


def test_without_libsbml_the_error_names_the_extra(tmp_path):
    (tmp_path / "model.xml").write_text(document(*X))
    code = "import sys; sys.modules['libsbml'] = None; import epibook.cli as c; sys.exit(c.main())"
    command = [sys.executable, "-c", code, "convert", tmp_path / "model.xml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "the sbml extra" in done.stderr
