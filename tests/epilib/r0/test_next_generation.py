"""R0 against closed forms, for each kind of model that the inference has to read."""

import pytest
import sympy as sp

import epilib
from epilib import Model, ModelError
from epilib._model.expression import parse


def model(equations, values, **rest):
    return Model(equations, dict(pair.split("=") for pair in values.split()), **rest)


KINDS = {
    "staged": (
        "S' = m - b*S*I - m*S; E' = b*S*I - (s + m)*E; I' = s*E - (g + m)*I; R' = g*I - m*R",
        "m=.02 b=.5 s=.3 g=.1",
        "E I",
        "b*s/((s + m)*(g + m))",
    ),
    "bracketed": ("S' = m - S*(b*I + m); I' = I*(b*S - g - m)", "m=.1 b=2 g=.3", "I", "b/(g + m)"),
    "named pool": (
        "S = 1 - V - I; V' = p*S - s*b*V*I - w*V; I' = b*(S + s*V)*I - g*I",
        "b=.7 g=.2 p=.05 w=.01 s=.1",
        "I",
        "b*(w + s*p)/(g*(w + p))",
    ),
    "vector": (
        "x' = m*a*b*y*(1 - x) - r*x; y' = a*c*x*(1 - y) - u*y",
        "m=10 a=.3 b=.5 c=.5 r=.01 u=.1",
        "x y",
        "sqrt(m*a^2*b*c/(r*u))",
    ),
    "logistic vector": (
        "N' = r*N*(1 - N/K); Y' = a*(N - Y)*I/H - m*Y; I' = a*Y*(H - I)/H - g*I",
        "r=.3 K=1e4 a=.1 H=1000 m=.1 g=.05",
        "Y I",
        "sqrt(a^2*K/(H*m*g))",
    ),
    "reservoir": (
        "S' = m*N - (c*B/(K + B) + b*I + m)*S; I' = (c*B/(K + B) + b*I)*S - (g + m)*I;"
        "B' = x*I + (n - d)*B",
        "c=.2 K=1e9 b=1e-12 m=5e-5 N=1e7 g=.2 x=100 n=.1 d=.43",
        "I B",
        "N*(b + c*x/(K*(d - n)))/(g + m)",
    ),
    "strains": (
        "S' = m - (b*I + c*J + m)*S; I' = b*S*I - (g + m)*I; J' = c*S*J - (h + m)*J",
        "m=.02 b=.5 c=.9 g=.1 h=.3",
        "I J",
        "max(b/(g + m), c/(h + m))",
    ),
    "risk groups": (
        "I' = (a*I + b*J)*(1 - I) - I; J' = (c*I + d*J)*(1 - J) - J",
        "a=2 b=.1 c=.3 d=.8",
        "I J",
        "(a + d + sqrt((a - d)^2 + 4*b*c))/2",
    ),
    "relapse": (
        "S' = m - b*S*I - m*S; I' = b*S*I + e*R*I + r*R - (g + m)*I; R' = g*I - e*R*I - (r + m)*R",
        "m=.02 b=.5 e=.2 r=.05 g=.3",
        "I R",
        "b*(r + m)/(m*(g + r + m))",
    ),
    "vertical": (
        "S' = m - q*m*I - b*S*I - m*S; E' = b*S*I + q*m*I - (s + m)*E; I' = s*E - (g + m)*I",
        "m=.1 q=.3 b=2 s=.5 g=.4",
        "E I",
        "s*(b + q*m)/((s + m)*(g + m))",
    ),
    "migration": (
        "I' = b*I*(1 - I) - g*I + k*(J - I); J' = k*(I - J) - g*J",
        "b=1 g=.2 k=.1",
        "I J",
        "b*(g + k)/(g*(g + 2*k))",
    ),
    "crowding": (
        "N = S + E + I; S' = r*S*(1 - N/K) - b*S*I; E' = b*S*I - (s + r*N/K)*E;"
        "I' = s*E - (a + r*N/K)*I",
        "r=.5 K=5 b=80 s=13 a=73",
        "E I",
        "b*K*s/((s + r)*(a + r))",
    ),
    "capacity": (
        "S' = A - d*S - b*S*I; I' = b*S*I - d*I - min(k*I, c)",
        "A=80 d=.8 b=.01 k=1 c=2",
        "I",
        "b*A/(d*(d + k))",
    ),
    "absorbed virions": (
        "T' = s - d*T - b*T*V; Y' = b*T*V - a*Y; V' = k*Y - c*V - b*T*V",
        "s=10 d=.1 b=.01 a=.5 k=10 c=3",
        "Y V",
        "b*k*s/(a*(b*s + c*d))",
    ),
    "failed treatment": (
        "S' = m - b*S*I - m*S; E' = b*S*I + p*r*I - (k + m)*E; I' = k*E - (r + m)*I;"
        "T' = (1 - p)*r*I - m*T",
        "m=.02 b=3 p=.4 r=2 k=.5",
        "E I",
        "b*k/((k + m)*(r + m) - p*r*k)",
    ),
    "births written with the total": (
        "N = S + E + I; S' = m*(N - q*I) - b*S*I/N - m*S; E' = b*S*I/N + q*m*I - (s + m)*E;"
        "I' = s*E - m*I",
        "m=.1 q=.3 b=2 s=.5",
        "E I",
        "s*(b + q*m)/((s + m)*m)",
    ),
    "total as a state": (
        "N' = r*N*(1 - N/K) - a*I; I' = b*(N - I)*I/N - (a + g)*I",
        "r=.4 K=1e4 a=1 b=3 g=.5",
        "I",
        "b/(a + g)",
    ),
    "total beside a proportion": (
        "N' = N*(r - c*N - a*i); i' = (b - a)*i*(1 - i) - g*i",
        "r=.4 c=1e-4 a=.1 b=3 g=.5",
        "i",
        "(b - a)/g",
    ),
    "capacity that is a state": (
        "S' = A - d*S - b*S*I; I' = b*S*I - d*I - min(k*I, c*H); H' = 1 - H",
        "A=80 d=.8 b=.01 k=1 c=2",
        "I",
        "b*A/(d*(d + k))",
    ),
    "crowded total": (
        "N' = r*N - c*N^2 - a*I; E' = b*(N - E - I)*I - (s + c*N)*E; I' = s*E - (a + c*N)*I",
        "r=.5 c=.1 a=73 b=80 s=13",
        "E I",
        "b*r*s/(c*(s + r)*(a + r))",
    ),
    "superinfection in proportions": (
        "I' = b*I*(1 - I) - g*I; J' = c*J*(1 - I - J) - b*I*J - h*J",
        "b=2 c=9 g=1 h=1",
        "I J",
        "max(b/g, c/h)",
    ),
    "saturation by a root": (
        "S' = m - L*S - m*S; I' = L*S - (g + m)*I; L = b*I/(1 + a*I^n)",
        "m=.02 b=.5 a=2 n=.5 g=.1",
        "I",
        "b/(g + m)",
    ),
    "extreme rates": (
        "S' = A - b*S*I - m*S; E' = b*S*I - (s + m)*E; I' = s*E - (g + m)*I; C' = s*E",
        "A=1e-3 b=1e-9 m=1e-12 s=1e9 g=.3",
        "E I",
        "A*b*s/(m*(s + m)*(g + m))",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_closed_forms(kind):
    equations, values, infected, formula = KINDS[kind]
    given, expected = model(equations, values), parse(formula)
    found = epilib.next_generation(given)
    assert found.infected == tuple(infected.split())
    assert found.value == pytest.approx(float(expected.subs(given.values)), rel=1e-12)
    elsewhere = {s: v * sp.Rational(40 + k, 50) for k, (s, v) in enumerate(given.values.items())}
    assert float(found.r0.subs(elsewhere)) == pytest.approx(float(expected.subs(elsewhere)))


@pytest.mark.parametrize("kind", KINDS)
def test_indices_are_the_derivatives_of_the_closed_form(kind):
    equations, values, _, formula = KINDS[kind]
    given, r0 = model(equations, values), parse(formula)
    indices = {p.name: float((p * r0.diff(p) / r0).subs(given.values)) for p in given.values}
    assert dict(epilib.sensitivity(given)) == pytest.approx(indices, rel=1e-9, abs=1e-14)


def test_the_split_can_be_overridden():
    vector = model(*KINDS["vector"][:2])
    one_step = epilib.next_generation(vector.replace(new_infections={"x": "m*a*b*y*(1 - x)"}))
    assert one_step.value == pytest.approx(epilib.next_generation(vector).value ** 2)
    assert one_step.inferred == ("infected",)
    assert any("does not list y" in warning for warning in one_step.warnings)


def test_a_split_that_breaks_the_theorem_is_reported():
    staged = model(*KINDS["staged"][:2], new_infections={"E": "b*S*I", "I": "2*s*E"})
    assert [a.name for a in epilib.next_generation(staged).assumptions if not a.holds] == ["A5"]


SIR = "N = S + I + R; S' = -b*S*I/N; I' = b*S*I/N - g*I; R' = g*I"


@pytest.mark.parametrize("extra", ["", "; C' = b*S*I/N"])
@pytest.mark.parametrize("initial", [{}, {"S": 900, "I": 100}])
def test_a_closed_population_is_wholly_susceptible(extra, initial):
    assert epilib.next_generation(model(SIR + extra, "b=.5 g=.2", initial=initial)).value == 2.5


def test_open_states_keep_their_initial_ratio():
    equations = "S' = -b*S*I; V' = -e*b*V*I; I' = b*(S + e*V)*I - g*I; R' = g*I"
    start = {"S": 0.2, "V": 0.6, "I": 0.2, "R": 0}
    found = epilib.next_generation(model(equations, "b=1 e=.2 g=.2", initial=start))
    assert found.value == pytest.approx((0.25 + 0.2 * 0.75) / 0.2)
    assert any("ratios" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (SIR.replace("/N", ""), r"depends on the size.*\[initial\]"),
        ("N = S + I; S' = b*N - g*S - S*I/N; I' = S*I/N - g*I", "proportions"),
        ("S' = 1 + b*S - g*S - S*I; I' = S*I - g*I", "proportions"),
        ("S' = b*S - S*I; I' = S*I - g*I", "proportions"),
        ("I' = b*(1 + cos(t))*I*(1 - I) - g*I", "line 1.*depends on the time"),
        ("I' = b*sqrt(I)*(1 - I) - g*I", "no derivative"),
        ("S' = g - b*S*I - g*S; I' = b*S*I - I^2", "singular"),
        ("S' = g - b*S*I/(I + R) - g*S; I' = b*S*I/(I + R) - I; R' = I - g*R", "undefined"),
        ("x' = b - g*x", "cannot tell which compartments are infected"),
    ],
)
def test_where_there_is_no_r0_the_message_says_why(equations, message):
    with pytest.raises(ModelError, match=message):
        epilib.next_generation(model(equations, "b=.5 g=.2"))


def test_an_infected_list_that_leaves_out_a_source_is_refused():
    with pytest.raises(ModelError, match="list R under `infected`"):
        epilib.next_generation(model(*KINDS["relapse"][:2], infected=["I"]))


def test_proportions_follow_the_counts():
    equations = "N = S + I; S' = b*N - m*S - c*S*I/N + g*I; I' = c*S*I/N - (m + a + g)*I"
    counts = model(equations, "b=.1 m=.02 c=.9 g=.2 a=.05", initial={"S": 90, "I": 10})
    shares, people = epilib.proportions(counts), epilib.simulate(counts, 30).final
    assert "m" not in shares.parameters
    assert epilib.simulate(shares, 30).final["I"] == pytest.approx(
        people["I"] / sum(people.values())
    )
    assert epilib.next_generation(shares).value == pytest.approx(0.9 / 0.35)
    with pytest.raises(ModelError, match="depend on the size"):
        epilib.proportions(model(*KINDS["staged"][:2]))


def test_a_zero_rate_of_import_does_not_hide_a_strain():
    equations = "S' = m - (b*I + c*J + m)*S; I' = p + b*S*I - I; J' = c*S*J - J"
    found = epilib.next_generation(model(equations, "m=.1 b=3 c=2 p=0"))
    assert (found.infected, found.value) == (("I", "J"), pytest.approx(3))


def test_a_root_of_the_infected_leaves_the_disease_free_branch_whole():
    result = epilib.analyze(model(*KINDS["saturation by a root"][:2]), ("b", 0.01, 1))
    assert [point.stability for point in result.equilibria] == ["unstable", "stable"]
    assert [(p.kind, p.parameter) for p in result.bifurcation.points] == [
        ("threshold", pytest.approx(0.12))
    ]


def test_an_exponent_of_one_given_as_a_parameter():
    result = epilib.analyze(model("I' = b*(1 - I)*I^n - g*I", "b=2 g=1 n=1"))
    assert result.next_generation.r0 == parse("b/g")
    assert dict(result.sensitivity) == pytest.approx({"b": 1, "g": -1})
    assert "no derivative by n" in result.sensitivity.warnings[0]
    assert result.centre_manifold.direction == "forward"


def test_a_wrong_sign_is_pointed_to():
    equations, values = KINDS["bracketed"][:2]
    with pytest.raises(ModelError, match="negative value of b"):
        epilib.next_generation(model(equations, values).with_parameters(b=-1))
    with pytest.raises(ModelError, match=r"initial `S`.*negative"):
        epilib.next_generation(model(SIR, "b=.5 g=.2", initial={"S": -1}))
    slip = model(equations.replace("(b*I + m)", "(m - b*I)"), values)
    assert any("check the signs" in warning for warning in epilib.analyze(slip).warnings)


def test_cumulative_cases_are_no_part_of_the_proportions():
    equations = "N = S + I; S' = a*N - b*S*I/N + g*I; I' = b*S*I/N - g*I; C' = b*S*I/N"
    shares = epilib.proportions(model(equations, "a=.1 b=1 g=.4", initial={"S": 9, "I": 1, "C": 1}))
    assert (shares.names, shares.initial["I"]) == (("S", "I"), sp.Rational(1, 10))
    assert "left out of the proportions: C" in shares.warnings[0]
    assert epilib.equilibria(shares).endemic[0]["I"] == pytest.approx(0.5)


def test_new_infections_lose_their_delay_with_the_equations():
    lagged = model("I' = b*(1 - I)*I(t - 2) - I", "b=3", new_infections={"I": "b*(1 - I)*I(t - 2)"})
    assert epilib.next_generation(lagged.without_delay()).value == pytest.approx(3)


def test_a_linear_model_has_its_threshold():
    assert epilib.critical_value(model("I' = b*I - g*I", "b=.5 g=.2"), "b") == pytest.approx(0.2)


def test_a_parameter_that_cancels_from_r0_has_an_index_of_zero():
    equations, values = KINDS["absorbed virions"][:2]
    assert epilib.sensitivity(model(equations.replace("k*Y", "k*a*Y"), values))["a"] == 0


def test_three_groups_that_mix_in_two_ways_give_the_root_of_a_quadratic():
    equations = "; ".join(
        f"{x}' = (a*(I + J + K) + {weight}*c*(I + 2*J + 3*K))*(1 - {x}) - {x}"
        for weight, x in enumerate("IJK", 1)
    )
    found = epilib.next_generation(model(equations, "a=.3 c=.2"))
    expected = parse("(3*a + 14*c + sqrt((3*a - 14*c)^2 + 144*a*c))/2")
    for a, c in [(0.3, 0.2), (5, 0.01)]:
        assert float(found.r0.subs({"a": a, "c": c})) == pytest.approx(
            expected.subs({"a": a, "c": c})
        )


def test_a_formula_that_would_be_too_long_is_left_out_with_a_note():
    places = range(7)
    equations = "; ".join(
        f"I{i}' = b*(1 - I{i})*I{i} - g*I{i} + k*(I{(i + 1) % 7} - I{i})" for i in places
    )
    found = epilib.next_generation(model(equations, "b=3 g=2 k=1"))
    assert (found.r0, found.K, found.value) == (None, None, pytest.approx(1.5))
    assert sum("symbols" in note or "closed form" in note for note in found.warnings) == 2
