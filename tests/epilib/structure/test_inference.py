"""Who is infected and what counts as a new infection, where the equations could mislead."""

import json
import re

import pytest

import epilib
from epilib import Model, ModelError
from epilib._structure.system import any_system


def model(equations, values="", **rest):
    return Model(equations, dict(pair.split("=") for pair in values.split()), **rest)


def reading(given):
    found = epilib.next_generation(given)
    return " ".join(found.infected), found.value


SICK_PREDATOR = (
    "P' = r*P*(1 - P/K) - a*P*(S + I); S' = e*a*P*(S + I) - b*S*I - d*S; I' = b*S*I - (d + v)*I"
)
PREDATOR_VALUES = "r=1 K=100 a=.02 e=.5 d=.4 b=.005 v=.1"


def test_a_host_that_eats_is_not_infected():
    given = model(SICK_PREDATOR, PREDATOR_VALUES)
    assert reading(given) == ("I", pytest.approx(0.005 * 30 / 0.5))
    assert any('infected = ["S", "I"]' in note for note in epilib.next_generation(given).warnings)


def test_a_host_that_eats_is_not_infected_when_the_rates_are_numbers():
    equations = "P' = P*(1 - P/100) - P*(S + I)/50; S' = P*(S + I)/100 - S*I/200 - 0.4*S;"
    assert reading(model(equations + "I' = S*I/200 - I/2")) == ("I", pytest.approx(0.3))


def test_a_predator_is_not_a_strain():
    equations = (
        "S' = r*S*(1 - (S + I)/K) - b*S*I - p*S*Y; I' = b*S*I - c*I - q*I*Y;"
        "Y' = e*(p*S + q*I)*Y - d*Y"
    )
    given = model(equations, "r=1 K=100 b=.02 c=.5 p=.02 q=.05 e=.5 d=.4")
    assert reading(given) == ("I", pytest.approx(0.02 * 40 / (0.5 + 0.05 * 30)))


def test_an_immune_response_is_not_the_infection():
    equations = "x' = 1 - x - 4*x*y; y' = 4*x*y - y - y*z; z' = y*z - z"
    assert reading(model(equations)) == ("y", 4)


def test_two_readings_are_refused_and_each_line_that_is_shown_works():
    equations = "X' = s - X - a*X*S; S' = a*X*S - b*S*I - S; I' = b*S*I - 2*I"
    given = model(equations, "s=4 a=1 b=5")
    with pytest.raises(ModelError, match="more than one reading") as error:
        epilib.analyze(given)
    lines = map(json.loads, re.findall(r"infected = (\[.*?\])", str(error.value)))
    found = dict(reading(given.replace(infected=line)) for line in lines)
    assert found["S"] == pytest.approx(4)
    assert found["I"] == pytest.approx(5 * 3 / 2)


def test_declared_flows_settle_two_readings():
    flows = "-> X: s; X ->: X + a*X*S; -> S: a*X*S; S -> I: b*S*I; S ->: S; I ->: 2*I"
    given = model("", "s=4 a=1 b=5", flows=flows.replace("; ", "\n"))
    assert reading(given) == ("I", pytest.approx(7.5))


def test_a_move_that_is_declared_as_two_flows_is_still_a_move():
    flows = (
        "-> S: 1; S ->: S + b*S*I; -> I: b*S*I + r*R; I ->: g*I; -> R: g*I; R ->: (r + 1)*R"
    ).replace("; ", "\n")
    assert reading(model("", "b=2 g=4 r=1", flows=flows)) == ("I R", pytest.approx(2 / (4 - 2)))


def test_a_declared_birth_is_no_move_when_the_rates_are_numbers():
    flows = "-> x: 1; x ->: x; x -> u: 3*x*y; -> u: y; u -> y: u; u ->: u; y ->: y"
    assert reading(model("", flows=flows.replace("; ", "\n"))) == ("u y", pytest.approx(2))


def test_two_competitors_have_equilibria_but_no_r0():
    given = model("x' = x*(1 - x/2 - y/3); y' = y*(1 - x/3 - y/2)")
    assert len(epilib.equilibria(given)) == 4
    with pytest.raises(ModelError, match="more than one reading"):
        epilib.next_generation(given)


def test_infection_that_passes_only_to_offspring():
    equations = "I' = (p*b - d*(I + U))*I; U' = (1 - p)*b*I + (b*(1 - q*I/(U + I)) - d*(I + U))*U"
    assert reading(model(equations, "b=1 d=.001 q=.9 p=.9")) == ("I", pytest.approx(0.9))


@pytest.mark.parametrize(("b", "r"), [(3, 1), (3, 3), (0.5, 3), (0.5, 2)])
def test_infected_cells_that_divide_are_new_infections(b, r):
    equations = "x' = 1 - b*x*y - x; u' = b*x*y + r*y - 2*u; y' = u - y"
    assert reading(model(equations, f"b={b} r={r}")) == ("u y", pytest.approx((b + r) / 2))


@pytest.mark.parametrize("r0", [0.5, 1, 3])
def test_one_term_may_hold_both_infection_and_recovery(r0):
    given = model("I' = g*(R - 1)*I - g*R*I^2", f"g=.1 R={r0}")
    assert reading(given) == ("I", pytest.approx(r0))


def test_a_bite_is_no_move_when_the_rates_are_numbers():
    given = model("x' = 0.5*y*(1 - x) - x; y' = 0.9*x*(1 - y) - 0.6*abs(y)")
    assert reading(given) == ("x y", pytest.approx(0.75**0.5))


def test_growth_in_a_reservoir_is_a_transition_at_any_rate():
    given = model("S' = 1 - S*B - S; I' = S*B - 2*I; B' = x*I + (n - d)*B", "x=1 n=0 d=1")
    for n in (0.5, 0.99):
        assert reading(given.with_parameters(n=n))[1] == pytest.approx(0.5 / (1 - n))
    growing = given.with_parameters(n=1.01)
    result = epilib.analyze(growing).to_dict()
    assert (result["r0"]["value"], result["new_infections"]) == (None, {"I": "B*S", "B": "0"})
    assert any("B can grow" in note for note in result["warnings"])
    counted = growing.replace(new_infections={"I": "S*B", "B": "n*B"})
    assert reading(counted)[1] == pytest.approx(1.51)


def test_r0_is_given_at_each_stable_disease_free_state():
    equations = (
        "S' = m*(1 - x) - b*S*I - m*S; I' = b*S*I - (g + m)*I;"
        "x' = k*x*(1 - x)*(I - w + c*(2*x - 1))"
    )
    found = epilib.next_generation(model(equations, "b=.5 g=.1 m=1e-4 k=1 w=1e-4 c=5e-4"))
    (note,) = (note for note in found.warnings if "several" in note)
    assert "4.995 at S = 1" in note
    assert "0 at x = 1" in note


def test_a_condition_on_a_parameter_is_decided_for_each_member_of_a_sweep():
    given = model("I' = ifelse(wet > 0.5, b, c)*(1 - I)*I - I", "wet=1 b=3 c=2")
    assert str(epilib.next_generation(given).r0) == "b"
    assert list(epilib.sweep(given, {"wet": [0.2, 0.7, 1]}).results) == [2, 3, 3]
    with pytest.raises(ModelError, match="stands in a condition"):
        epilib.critical_value(given, "wet")


def test_strains_that_share_a_pool_are_both_infected():
    equations = "I' = a*I*(1 - (I + J)/N) - g*I; J' = b*J*(1 - (I + J)/N) - h*J"
    given = model(equations, "a=.5 b=.4 g=.2 h=.1 N=1000")
    assert reading(given) == ("I J", pytest.approx(4))
    assert any("strains" in note for note in epilib.next_generation(given).warnings)


def test_hosts_that_a_vector_bites_are_uninfected_though_they_also_import_cases():
    equations = "S' = g*I - b*S*(Y + e); I' = b*S*(Y + e) - g*I; X' = m*Y - c*X*I; Y' = c*X*I - m*Y"
    start = {"S": 29, "I": 1, "X": 10, "Y": 0}
    given = model(equations, "g=.1 b=.02 e=0 m=2 c=.1", initial=start)
    assert reading(given) == ("I Y", pytest.approx((0.02 * 30 * 0.1 * 10 / 0.2) ** 0.5))


def test_vectors_that_breed_are_at_their_equilibrium_in_an_outbreak():
    equations = (
        "L' = f*(X + Y)*(1 - L/K) - (m + d)*L; X' = m*L - c*X*I - u*X; Y' = c*X*I - u*Y;"
        "S' = -b*S*Y; I' = b*S*Y - g*I; R' = g*I"
    )
    start = {"L": 200, "X": 150, "Y": 0, "S": 99, "I": 1, "R": 0}
    given = model(equations, "f=3 K=300 m=.08 d=.2 c=.003 u=.1 b=.002 g=.2", initial=start)
    adults = 0.8 * 300 * (1 - 0.28 * 0.1 / (3 * 0.08))
    found = epilib.analyze(given)
    assert found.next_generation.value**2 == pytest.approx(0.003 * adults * 0.002 * 100 / 0.02)
    assert found.outbreak.final["X"] == pytest.approx(adults, rel=1e-3)


def test_a_share_that_is_taken_back_is_no_transition():
    equations = "S' = 1 - b*S*I + u*b*S*I - S; I' = b*S*I - u*b*S*I - g*I"
    assert reading(model(equations, "b=3 u=.25 g=1")) == ("I", pytest.approx(2.25))


@pytest.mark.parametrize("order", [1, -1])
def test_two_outcomes_whose_rates_are_numbers_count_once_each(order):
    lines = ["S' = -0.0004*S*I", "I' = 0.0004*S*I - 0.12*I", "R' = 0.1*I", "D' = 0.02*I"]
    given = model(";".join(lines[::order]), initial={"S": 690, "I": 10, "R": 200, "D": 100})
    assert reading(given) == ("I", pytest.approx(0.4 / 0.12))


def test_shares_of_the_starting_state_give_no_test_in_raw_numbers():
    equations = "S' = -b*S*I; V' = -c*V*I; I' = (b*S + c*V - g)*I; R' = g*I"
    start = {"S": 25000, "V": 74990, "I": 10, "R": 0}
    found = epilib.analyze(model(equations, "b=1e-5 c=2e-6 g=.2", initial=start))
    assert found.invasion is None
    assert any("only in numbers" in note for note in found.warnings)


BITES = "Y' = c*X*I - d*Y; I' = a*Y*(1 - I) - h*I"
MOSQUITO_VALUES = "f=5 K=10 g=.1 m=.1 r=.5 d=.1 c=.2 a=.1 h=.1 e=1 z=5"


@pytest.mark.parametrize(
    ("breeding", "adults"),
    [
        (  # females wait for a mate; a share e*M/(e*M + d) of them find one
            "A' = f*(X + Y)*(1 - A/K) - (g + m)*A; U' = r*g*A - e*U*M - d*U;"
            "X' = e*U*M - c*X*I - d*X",
            lambda larvae: larvae / 2 * larvae / (larvae + 0.2),
        ),
        (  # z sterile males take a share of the matings
            "A' = f*(X + Y)*(1 - A/K)*M/(M + z) - (g + m)*A; X' = r*g*A - c*X*I - d*X",
            lambda larvae: larvae / 2,
        ),
    ],
)
def test_mosquitoes_that_mate_are_not_infected(breeding, adults):
    given = model(f"{breeding}; M' = (1 - r)*g*A - d*M; {BITES}", MOSQUITO_VALUES)
    larvae = float(epilib.equilibria(given).disease_free[0]["A"])
    assert larvae > 5
    assert reading(given) == ("Y I", pytest.approx((0.2 * adults(larvae) * 0.1 / 0.01) ** 0.5))


def test_a_host_of_which_only_a_share_matures_sheds_nothing():
    equations = (
        "P' = P*(1 - P/K) - a*P*(S + I); J' = e*a*P*(S + I) - (g + m)*J;"
        "S' = r*g*J - b*S*I - d*S; I' = b*S*I - (d + v)*I"
    )
    prey = 0.2 * 1.1 / (0.5 * 0.8 * 0.02)
    given = model(equations, "K=100 a=.02 e=.8 g=1 m=.1 r=.5 b=.02 d=.2 v=.1")
    assert reading(given) == ("I", pytest.approx((1 - prey / 100) / 0.3))


def test_awareness_that_spreads_like_a_strain_gets_a_note_with_the_right_line():
    equations = "S' = m - b*S*I - c*S*A - m*S; A' = c*S*A - m*A; I' = b*S*I - (g + m)*I"
    given = model(equations, "m=.02 b=.3 c=.1 g=.1")
    (note,) = (note for note in epilib.next_generation(given).warnings if "strains" in note)
    assert 'infected = ["I"]' in note
    assert reading(given.replace(infected=["I"])) == ("I", pytest.approx(0.5))


def test_an_exit_rate_that_is_one_parameter_makes_no_progression_a_birth():
    equations = "S' = 1 - S*I - S; E' = S*I/2 - q*E; I' = S*I/2 + w*E - k*I"
    found = epilib.next_generation(model(equations, "k=.55 w=.1 q=.12"))
    assert found.value == pytest.approx((0.5 + 0.5 * 0.1 / 0.12) / 0.55)
    assert any("taken as a move" in note for note in found.warnings)


@pytest.mark.parametrize("w", [0.01, 0.1, 5])
def test_a_return_that_matches_no_loss_keeps_the_threshold_and_gets_a_note(w):
    equations = "S' = 1 - S*I/4 - S; I' = S*I/4 - k*I + w*R; R' = g*I - q*R"
    result = epilib.analyze(model(equations, f"k=.55 g=.4 w={w} q=.12"))
    is_stable = result.equilibria.disease_free[0].stability == "stable"
    assert (result.next_generation.value < 1) == is_stable == (w == 0.01)
    assert any("R has no loss that matches" in note for note in result.warnings)


def test_a_split_whose_v_is_no_m_matrix_gives_notes_and_no_crash():
    equations = "S' = 1 - S*I - S; I' = S*I - 2*I + q*C; C' = I - C/9"
    result = epilib.analyze(model(equations, "q=1", new_infections={"I": "S*I"}))
    assert result.sensitivity is None
    assert any("A5 fails" in note for note in result.warnings)


@pytest.mark.parametrize("supply", ["", "+ 1"])
def test_an_immune_response_that_could_be_the_infection_gets_a_note(supply):
    given = model(f"B' = r*B*(1 - B/9) - k*B*Z; Z' = p*B*Z - d*Z {supply}", "r=2 k=.1 p=.5 d=.1")
    assert any('infected = ["B"]' in note for note in epilib.analyze(given).warnings)


@pytest.mark.parametrize("agent", ["M' = 0.1 + k*I - d*M", "M' = 0.1 - a*I*M - d*M"])
def test_a_campaign_or_a_bed_that_takes_the_infected_to_treatment_infects_no_one(agent):
    equations = (
        "S' = 1 - b*S*(I + e*T) - S; I' = b*S*(I + e*T) - a*I*M - g*I; T' = a*I*M - r*T;" + agent
    )
    given = model(equations, "b=2 e=.3 a=.1 g=.2 r=.5 d=.1 k=.01")
    assert reading(given) == ("I T", pytest.approx(2 * (1 + 0.3 * 0.1 / 0.5) / 0.3))


def test_cells_that_divide_on_meeting_the_virus_are_not_its_offspring():
    equations = "x' = r*x*v*(1 - (x + y)/9) - b*x*v - d*x; y' = b*x*v - a*y; v' = p*y - u*v"
    given = model(equations, "r=1 b=.2 d=.1 a=.2 p=1 u=.5")
    assert [str(state) for state in any_system(given).infected] == ["y", "v"]
