"""Exact stochastic runs of SIR, beside rebop and GillesPy2. Compilation is not timed."""

import functools
import os
import sysconfig
from collections.abc import Callable, Iterator

import numpy as np

import epilib
from benchmarks.measure import Row, cost, growth, ratio, span, timed

RUNS, DAYS, BETA, GAMMA = 1000, 250, 0.25, 0.1
START = {"S": 9990, "I": 10, "R": 0}
PEOPLE = sum(START.values())


def ours(runs: int = RUNS) -> np.ndarray:
    flows = f"S -> I: {BETA}*S*I/{PEOPLE}\nI -> R: {GAMMA}*I"
    model = epilib.Model(flows=flows, initial=START)
    return epilib.gillespie(model, DAYS, runs, seed=1, step=1, progress=False)["R"][:, -1]


def with_rebop() -> Callable[[], np.ndarray]:
    import rebop

    model = rebop.Gillespie()
    model.add_reaction(BETA / PEOPLE, ["S", "I"], ["I", "I"])
    model.add_reaction(GAMMA, ["I"], ["R"])
    return lambda: np.array([model.run(START, DAYS, DAYS, rng=k)["R"][-1] for k in range(RUNS)])


def with_gillespy2() -> Callable[[], np.ndarray]:
    import gillespy2

    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]  # scons
    model = gillespy2.Model()
    model.add_species([gillespy2.Species(name, count) for name, count in START.items()])
    model.add_parameter([gillespy2.Parameter("b", BETA / PEOPLE), gillespy2.Parameter("g", GAMMA)])
    model.add_reaction(
        [
            gillespy2.Reaction("infect", {"S": 1, "I": 1}, {"I": 2}, rate="b"),
            gillespy2.Reaction("recover", {"I": 1}, {"R": 1}, rate="g"),
        ]
    )
    model.timespan(np.arange(DAYS + 1.0))
    solver = gillespy2.SSACSolver(model=model)
    return lambda: np.array(
        [run["R"][-1] for run in solver.run(number_of_trajectories=RUNS, seed=1)]
    )


def beside_peers() -> Iterator[Row]:
    mine, sizes = timed(ours)
    yield Row(
        f"{RUNS:,} stochastic runs of SIR in {PEOPLE:,} people: `gillespie`", f"{span(mine)} s"
    )
    for name, peer in (("rebop", with_rebop), ("GillesPy2 in C++", with_gillespy2)):
        seconds, theirs = timed(peer())
        if abs(np.median(theirs) / np.median(sizes) - 1) > 0.005:
            raise RuntimeError(f"{name} gives another final size")
        text = f"{span(seconds)} s. That is {ratio(seconds, mine)} times as long"
        yield Row(f"The same: {name}", text)
    larger = cost(functools.partial(ours, 10 * RUNS))
    yield Row("`gillespie`, ten times the runs", growth(larger, cost(ours)))
