"""The whole of `analyze`, on standard models and on one of the largest size allowed."""

from collections.abc import Iterator

import epilib
from benchmarks.measure import REPEATS, Row, alone, paper, span, timed

GROUPS = 50


def in_groups() -> epilib.Model:
    """SEIR in a ring of groups, each of which also infects its two neighbours."""
    lines = []
    for k in range(GROUPS):
        force = f"beta*(I{k} + c*I{(k - 1) % GROUPS} + c*I{(k + 1) % GROUPS})"
        lines += [
            f"S{k}' = mu - {force}*S{k} - mu*S{k}",
            f"E{k}' = {force}*S{k} - (kappa + mu)*E{k}",
            f"I{k}' = kappa*E{k} - (gamma + mu)*I{k}",
            f"R{k}' = gamma*I{k} - mu*R{k}",
        ]
    values = {"beta": 0.5, "c": 0.1, "kappa": 0.5, "gamma": 0.2, "mu": 0.001}
    return epilib.Model("\n".join(lines), values)


def seconds(name: str) -> float:
    analyze, model = epilib.analyze, paper(name) if name else in_groups()
    return timed(lambda: str(analyze(model)), 1)[0][0]


def whole() -> Iterator[Row]:
    names = ("kanchanarat", "zhou_guo", "oluyo_adeyemi")
    times = [alone(seconds, name) for name in names for _ in range(REPEATS)]
    yield Row("`analyze` on each of the three models without delay", f"{span(times)} s")
    times = [alone(seconds, "") for _ in range(REPEATS)]
    yield Row(f"`analyze` on a model of {4 * GROUPS} states", f"{span(times)} s")
