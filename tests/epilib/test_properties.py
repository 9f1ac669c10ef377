"""What must hold for any compartmental model, tried on seeded random ones."""

import itertools
import os
import random

import numpy as np
import pytest
import sympy as sp

import epilib

SEEDS = range(int(os.environ.get("EPILIB_SEEDS", "12")))


def random_model(seed):
    """Susceptible classes, a chain of infected stages, and immunity, with random links."""
    draw = random.Random(seed)
    susceptible = [f"S{k}" for k in range(draw.randint(1, 3))]
    infected = [f"I{k}" for k in range(draw.randint(1, 3))]
    states = [*susceptible, *infected, "R"]
    rates, values = {state: [f"-m*{state}"] for state in states}, {"m": 0.02, "b": 1}

    def constant(low=-2, high=0):
        values[name := f"k{len(values)}"] = f"{10 ** draw.uniform(low, high):.3g}"
        return name

    def flow(source, target, rate):
        rates[source].append(f"-{rate}")
        rates.get(target, []).append(f"+{rate}")

    rates["S0"].append("+m")
    for source, target in itertools.pairwise(susceptible):
        flow(source, target, f"{constant()}*{source}")
    for source in susceptible:
        flow(
            source,
            draw.choice(infected[:2]) if source != "S0" else "I0",
            f"{constant()}*L*{source}",
        )
    for source, target in zip(infected, [*infected[1:], "R"], strict=True):
        flow(source, target, f"{constant(-1.5)}*{source}")
    optional = [
        ("R", "S0", f"{constant()}*R"),
        ("R", "I0", f"{constant(-1, 1)}*L*R"),
        (infected[-1], "dead", f"{constant()}*{infected[-1]}"),
        ("I0", "R", f"{constant()}*I0/(1 + {constant(0, 2)}*I0)"),
    ]
    for link in optional:
        if draw.random() < 0.5:
            flow(*link)
    force = " + ".join(f"{constant(-1, 1)}*{state}" for state in infected)
    total = " + ".join(states) if draw.random() < 0.5 else "1"
    lines = [f"{state}' = {' '.join(terms)}" for state, terms in rates.items()]
    model = epilib.Model("\n".join([f"L = b*({force})/({total})", *lines]), values)
    scale = 10 ** draw.uniform(-0.3, 0.5) / epilib.next_generation(model).value
    return model.with_parameters(b=f"{scale:.4g}")


@pytest.fixture(scope="module", params=SEEDS)
def model(request):
    return random_model(request.param)


def jacobian_at(model, point):
    state = dict(zip(model.states, point.state.values(), strict=True))
    return np.array(model.rhs.jacobian(model.states).xreplace(model.values | state), dtype=float)


def test_r0_exceeds_one_exactly_when_the_disease_free_state_is_unstable(model):
    (free,) = epilib.equilibria(model).disease_free
    growth = np.linalg.eigvals(jacobian_at(model, free)).real.max()
    assert (
        (epilib.next_generation(model).value > 1) == (growth > 0) == (free.stability == "unstable")
    )


def test_every_equilibrium_is_one_and_their_number_has_the_right_parity(model):
    found = epilib.equilibria(model)
    for point in found:
        at = model.values | dict(zip(model.states, point.state.values(), strict=True))
        for rate in model.rhs:
            terms = [float(term.xreplace(at)) for term in sp.Add.make_args(rate)]
            assert abs(sum(terms)) <= 1e-12 * sum(map(abs, terms))
    assert len(found.endemic) % 2 == (epilib.next_generation(model).value > 1)


def test_routh_hurwitz_agrees_with_the_eigenvalues(model):
    for point in epilib.equilibria(model):
        matrix = jacobian_at(model, point)
        assert np.poly(matrix) == pytest.approx(np.poly(point.eigenvalues), rel=1e-6)
        assert epilib.routh_hurwitz(matrix).stable == (point.stability == "stable")


@pytest.mark.parametrize("parameter", ["b", "m"])
def test_a_and_b_give_the_branch(model, parameter):
    """Beside the threshold the small endemic state is -2 b (p - p*) w / a."""
    at_threshold = model.with_parameters(b=epilib.critical_value(model, "b"))
    here = float(at_threshold.parameters[parameter])
    local = epilib.centre_manifold(at_threshold, parameter, between=(0.99 * here, 1.01 * here))
    shift = -1e-7 * here * np.sign(local.a * local.b)
    moved = at_threshold.with_parameters(**{parameter: local.critical_value + shift})
    small = epilib.equilibria(moved).endemic[0]
    assert small["I0"] == pytest.approx(-2 * local.b * shift / local.a * local.w["I0"], rel=1e-2)
    assert (local.direction == "backward") == (epilib.next_generation(moved).value < 1)
    assert (local.direction == "backward") == (small.stability == "unstable")


def test_a_sweep_equals_its_members_alone(model):
    draw = np.random.default_rng(0)
    table = {name: float(v) * 10 ** draw.uniform(-1, 1, 3) for name, v in model.parameters.items()}
    members = [{name: values[k] for name, values in table.items()} for k in range(3)]
    alone = [epilib.next_generation(model.with_parameters(**m)).value for m in members]
    assert epilib.sweep(model, table).results == pytest.approx(alone, rel=1e-10)


def test_the_names_the_order_and_the_units_of_the_states_change_nothing(model):
    draw = random.Random(model.equations)
    order = draw.sample(range(len(model.states)), len(model.states))
    new = {state: sp.Symbol(f"x{k}") for state, k in zip(model.states, order, strict=True)}
    units = {state: sp.Integer(10) ** draw.randint(-2, 2) for state in model.states}
    old = {state: units[state] * new[state] for state in model.states}
    lines = sorted(
        f"{new[state]}' = ({rate.xreplace(old)})/({units[state]})"
        for state, rate in zip(model.states, model.rhs, strict=True)
    )
    before = epilib.next_generation(model)
    after = epilib.next_generation(epilib.Model("\n".join(lines), model.parameters))
    assert set(after.infected) == {new[sp.Symbol(name)].name for name in before.infected}
    assert after.value == pytest.approx(before.value, rel=1e-12)
