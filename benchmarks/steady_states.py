"""The 23 rows of Kanchanarat's tables as exact equilibria, beside integrating until they rest."""

import tomllib
from collections.abc import Iterator

import numpy as np
import scipy
import sympy
from sympy.core.cache import clear_cache

import epilib
from benchmarks.measure import PAPERS, Row, paper, ratio, span, timed

MODEL = paper("kanchanarat")
TABLES = {2: "phi", 3: "kappa", 4: "gamma", 5: "theta"}
ACCURACY = 5e-7  # half a person in the million that the tables count


def table_rows() -> list[dict[str, float]]:
    text = (PAPERS / "kanchanarat" / "published.toml").read_text(encoding="utf-8")
    printed = {claim["id"]: claim.get("printed") for claim in tomllib.loads(text)["claims"]}
    return [
        {"phi": 0.001} | {name: float(row[0])}
        for number, name in TABLES.items()
        for row in printed[f"paper-table-{number}"]
    ]


def exact(changes: dict[str, float]) -> list[float]:
    (point,) = (
        e for e in epilib.equilibria(MODEL.with_parameters(**changes)) if e.stability == "stable"
    )
    return [point[name] for name in MODEL.names]


def beside_integration() -> Iterator[Row]:
    rows = table_rows()
    f = sympy.lambdify([MODEL.states, list(MODEL.values)], list(MODEL.rhs), "math", cse=True)

    def integrate(changes: dict[str, float], method: str) -> np.ndarray:
        """Double the time span until no state moves by more than the accuracy asked for."""
        p = [float(x) for x in (dict(MODEL.parameters) | changes).values()]
        y, last, span = np.array([float(x) for x in MODEL.initial.values()]), np.inf, 1000
        while np.abs(y - last).max() > ACCURACY:
            options = {"t_eval": [span], "rtol": 1e-7, "atol": 1e-10}
            run = scipy.integrate.solve_ivp(
                lambda _, y: f(y.tolist(), p), (0, span), y, method, **options
            )
            y, last, span = run.y[:, -1], y, 2 * span
        return y

    exact({})  # so that imports are not timed
    # sympy's memory is cleared, so that a second run gains nothing from the first.
    ours, truth = timed(lambda: clear_cache() or [exact(row) for row in rows])
    yield Row(f"{len(rows)} table rows: `equilibria`", f"{span(ours)} s")
    for method in ("RK45", "LSODA"):
        seconds, ends = timed(lambda method=method: [integrate(row, method) for row in rows])
        error = np.abs(np.subtract(ends, truth)).max()
        text = f"{span(seconds)} s; error {error:.0e}. That is {ratio(seconds, ours)} times as long"
        yield Row(f"The same: `solve_ivp` ({method})", text)
