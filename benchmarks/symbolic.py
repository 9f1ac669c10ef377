"""R0 as a formula, from the text of the equations, beside pyR0compute.

Each derivation has a new process, because sympy remembers its work. Imports are not timed.
"""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sympy

import epilib
from benchmarks.measure import REPEATS, Row, alone, paper, ratio, span, timed

MALARIA = Path(__file__).parents[1] / "tests" / "models" / "chitnis.toml"


def ours(
    text: str, values: dict[str, float], infected: list[str], limits: list[str]
) -> tuple[float, float]:
    derive, make = epilib.next_generation, epilib.Model
    seconds, formula = timed(
        lambda: derive(make(text, values, infected=infected, constraints=limits)).r0, 1
    )
    return seconds[0], _value(formula, values)


def theirs(
    text: str, values: dict[str, float], infected: list[str], limits: list[str]
) -> tuple[float, float]:
    from pyr0compute import R0ComputeError, R0Model

    try:
        with warnings.catch_warnings(action="ignore"):
            seconds, formula = timed(lambda: R0Model(text, infected=infected).R0, 1)
    except R0ComputeError:
        return math.nan, math.nan
    return seconds[0], _value(formula, values)


def _value(formula: sympy.Expr, values: dict[str, float]) -> float:
    number = formula.subs({s: values.get(s.name, s) for s in formula.free_symbols})
    return float(number) if number.is_number else math.nan


def beside_peer() -> Iterator[Row]:
    models = {
        "Kanchanarat": paper("kanchanarat"),
        "Zhou and Guo": paper("zhou_guo"),
        "Oluyo and Adeyemi": paper("oluyo_adeyemi"),
        "Lamesegn": paper("lamesegn").without_delay(),
        "malaria": epilib.load(MALARIA),
    }
    totals = np.zeros((2, REPEATS))
    for name, model in models.items():
        text = "\n".join(
            f"d{x}/dt = {rate}" for x, rate in zip(model.names, model.rhs, strict=True)
        )
        values = {key: float(value) for key, value in model.parameters.items()}
        infected = list(epilib.next_generation(model).infected)
        given = text, values, infected, [f"{x} = 0" for x in model.constraints]
        (mine, r0), (other, check) = (
            np.transpose([alone(derive, *given) for _ in range(REPEATS)])
            for derive in (ours, theirs)
        )
        if math.isclose(r0[0], check[0], rel_tol=1e-9):
            totals += [mine, other]
        else:
            text = f"left out: R0 is {r0[0]:.4g}, and pyR0compute gives {check[0]:.4g}"
            yield Row(f"Symbolic R0: {name}", text)
    text = f"{span(totals[0])} s; pyR0compute {span(totals[1])} s"
    text += f". epilib is {ratio(totals[1], totals[0])} times faster"
    yield Row(f"Symbolic R0 of {len(models)} models", text)
