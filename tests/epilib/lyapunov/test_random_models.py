"""On random models, "proved" must never meet a second attractor or a cycle in simulation.

Run this file with a number, to try that many models.
"""

import collections
import sys

import numpy as np
import sympy as sp
from scipy.integrate import odeint

from epilib import Model, equilibria, global_stability


def random_model(seed):
    """Draw a model from parts that include the known causes of bistability and of cycles."""
    random = np.random.default_rng(seed)
    values = {"m": 0.02}

    def rate(low, high):
        name = f"p{len(values)}"
        values[name] = float(f"{10 ** random.uniform(np.log10(low), np.log10(high)):.2g}")
        return name

    def chance(share):
        return random.random() < share

    stages = ["E", "I"] if chance(0.4) else ["I"]
    states = ["S", *stages, "R", *["V"] * chance(0.3)]
    shapes = ["I", "I", "I", f"I/(1 + {rate(0.1, 10)}*I)", f"I/({' + '.join(states)})"]
    shapes += [f"I*(1 + {rate(1, 100)}*I)", f"{rate(1, 100)}*I^2"]
    force = f"{rate(0.1, 10)}*{random.choice(shapes)}"
    flows = [("S", stages[0], f"{force}*S"), ("I", random.choice([*"RRS"]), f"{rate(0.1, 2)}*I")]
    flows += [("", "S", "m"), *((x, "", f"m*{x}") for x in states)]
    flows += [("E", "I", f"{rate(0.02, 2)}*E")] * ("E" in states)
    options = [
        ("R", "S", f"{rate(0.01, 1)}*R"),
        ("R", "I", f"{rate(0.001, 0.1)}*R"),
        ("I", "", f"{rate(0.01, 0.5)}*I"),
        ("R", stages[0], f"{rate(0.1, 5)}*{force}*R"),
        ("I", "R", f"{rate(0.1, 3)}*I/(1 + {rate(3, 100)}*I)"),
    ]
    flows += [flow for flow in options if chance(0.22)]
    if "V" in states:
        flows += [("S", "V", f"{rate(0.02, 1)}*S"), ("V", "S", f"{rate(0.001, 0.1)}*V")]
        flows += [("V", stages[0], f"{rate(0.02, 0.5)}*{force}*V")]
    equations = "\n".join(
        f"{x}' = "
        + " ".join(f"{'+' if x == to else '-'} {f}" for of, to, f in flows if x in (of, to))
        for x in states
    )
    relapses = options[1] in flows
    return Model(equations, values, infected=stages + ["R"] * relapses)


def verdict_of(seed):
    """Give the verdict, having checked a proof against solutions from scattered starts."""
    model = random_model(seed)
    result = global_stability(model)
    if result.verdict == "proved":
        rest = equilibria(model)[result.equilibrium]
        rates = sp.lambdify([model.states, sp.Dummy()], list(model.rhs.xreplace(model.values)))
        height = sp.lambdify(model.states, result.lyapunov_at_values)
        times = np.append(0, np.geomspace(0.01, 50 / min(0.02, -rest.eigenvalues[0].real), 200))
        for start in 10 ** np.random.default_rng(seed).uniform(-3, 0.5, (4, len(model.states))):
            path = odeint(rates, start, times, rtol=1e-10, atol=1e-30, mxstep=20000)
            assert np.allclose(path[-1], list(rest.state.values()), rtol=1e-5, atol=1e-8), seed
            if rest.kind == "endemic":
                heights = height(*path.T)
                assert np.all(np.diff(heights) <= 1e-7 * (1 + heights[0])), seed
    return result.verdict


def test_proved_never_meets_another_attractor():
    counts = collections.Counter(map(verdict_of, range(14, 22)))
    assert counts["proved"] >= 4
    assert counts["disproved"] >= 1


if __name__ == "__main__":
    print(collections.Counter(map(verdict_of, range(int(sys.argv[1])))))
