"""Sweeps of Kanchanarat's model: beside the peers, at ten times the size, and on a cluster."""

import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import epilib
from benchmarks import peers
from benchmarks.measure import Row, cost, growth, paper, ratio, span, timed

MODEL = paper("kanchanarat")
RANGES = {"beta": (0.4, 0.65), "phi": (0.0, 0.01)}
MEMBERS, DAYS, ACCURACY = 2000, 365, 1e-6
FEW = 96  # the solvers in pure Python get only the first members


def draw(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(*np.array(list(RANGES.values())).T, (count, 2))


def swept(members: np.ndarray, until: float = DAYS, **options: Any) -> np.ndarray:
    values = dict(zip(RANGES, members.T, strict=True))
    options |= {"until": until, "step": 1, "progress": False}
    return epilib.sweep(MODEL, values, "trajectory", **options).results


def error(y: np.ndarray, truth: np.ndarray) -> float:
    """The worst relative error in any state of any member on any day after the first."""
    return float(np.abs(y[:, 1:] / truth[: len(y), 1:] - 1).max())


def race(solve: peers.Solver, members: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, str]:
    """Time a solver at its loosest tolerance that is accurate enough, trying two to a decade."""
    for tolerance in 10.0 ** -np.arange(5, 15, 0.5):
        if all(error(solve(x, tolerance), truth) <= ACCURACY for x in (members[:16], members)):
            seconds, y = timed(functools.partial(solve, members, tolerance), repeats=5)
            each = 1000 * seconds / len(members)
            return (
                each,
                f"{span(each)} ms a run; tolerance {tolerance:.0e}, error {error(y, truth):.1e}",
            )
    raise RuntimeError(f"no tolerance gives an error below {ACCURACY}")


def beside_peers() -> Iterator[Row]:
    setting = MODEL, list(RANGES), np.arange(DAYS + 1.0)
    members, heyoka = draw(MEMBERS), peers.with_heyoka(*setting)
    truth = heyoka(members, 1e-18)
    if error(peers.with_scipy(*setting, "odeint")(members[:16], 1e-13), truth) > 1e-10:
        raise RuntimeError("heyoka and odeint disagree on the reference solution")

    ours, text = race(lambda x, tolerance: swept(x, rtol=tolerance), members, truth)
    yield Row(f"{MEMBERS:,} runs of {DAYS} days: `sweep`", text)
    seconds, y = timed(lambda: swept(members))
    text = f"{span(1000 * seconds / MEMBERS)} ms a run; error {error(y, truth):.1e}"
    yield Row("The same: `sweep` at its default tolerance", text)
    for label, method in (("`solve_ivp` (RK45)", "RK45"), ("`odeint`", "odeint")):
        each, text = race(peers.with_scipy(*setting, method), members[:FEW], truth)
        yield Row(f"The same: {label}", f"{text}. `sweep` is {ratio(each, ours)} times faster")
    runners = [peers.with_roadrunner(*setting, stiff) for stiff in (True, False)]
    each, text = min((race(runner, members, truth) for runner in runners), key=lambda r: min(r[0]))
    text += f". `sweep` is {ratio(each, ours)} times faster"
    yield Row("The same: libroadrunner", text)
    each, text = race(heyoka, members, truth)
    yield Row(
        "The same: heyoka in batches", f"{text}. `sweep` takes {ratio(ours, each)} times as long"
    )


def scaling() -> Iterator[Row]:
    base = cost(lambda: swept(draw(MEMBERS), rtol=ACCURACY))
    for label, count, until in (("members", 10 * MEMBERS, DAYS), ("time span", MEMBERS, 10 * DAYS)):
        larger = cost(functools.partial(swept, draw(count), until, rtol=ACCURACY))
        yield Row(f"`sweep`, ten times the {label}", growth(larger, base))


def on_a_cluster() -> Iterator[Row]:
    from distributed import Client, LocalCluster

    members, seconds, results = draw(8 * MEMBERS), [], []
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        client.run(swept, members[:1])  # so that the workers' imports are not timed
        for executor in (None, client.get_executor()):
            start = time.perf_counter()
            results.append(swept(members, states=["I"], executor=executor))
            seconds.append(time.perf_counter() - start)
    text = f"{seconds[1]:.1f} s by the clock, against {seconds[0]:.1f} s in one process"
    if error(*results) > 1e-12:
        raise RuntimeError("the cluster gave other results")
    yield Row(f"{len(members):,} runs on a local Dask cluster of two", text)
