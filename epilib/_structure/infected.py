"""Infer which compartments are infected.

An infection is a cycle of compartments that multiplies by turning the uninfected into its own
members, one for one. Hosts, predators and immune cells multiply too, but in other ways. So every
cycle is graded by the evidence that it infects, and the best are taken.
"""

import json
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import cache
from itertools import permutations
from typing import NamedTuple

import sympy as sp

from epilib._algebra.graphs import reachable
from epilib._structure.gains import Gains
from epilib._structure.terms import States, Term, subtracted

_MOST_READINGS = 4  # in a note


class Evidence(IntEnum):
    """How a cycle multiplies, from the least like an infection to the most."""

    GROWTH = 0  # by itself: r*N
    CONTACT = 1  # by meeting a compartment that loses nothing: c*y*z
    POOL = 2  # by taking from an unwritten compartment: beta*(1 - I)*I
    CONSUMPTION = 3  # by using up another compartment at a different rate: e*a*X*Y
    SCALED = 4  # as a transfer, but in other units, or declared as two flows
    TRANSFER = 5  # by gaining just what another compartment loses: beta*S*I


class Cycle(NamedTuple):
    """Compartments that each make more of the next, and the `partners` that they live on."""

    states: States
    evidence: Evidence
    partners: States
    is_named: bool  # its rates are parameters; bare numbers may be equal only through the units


class Infected(NamedTuple):
    """The infected states, and notes. With two readings there are none, and a note has both."""

    states: tuple[sp.Symbol, ...]
    notes: tuple[str, ...] = ()


def infer_infected(gains: Gains) -> Infected:
    """Give the infected states in the order of the equations, or none if there is no cycle."""
    graph = _Graph(gains)
    cycles = graph.cycles()
    rivals = [c for c in cycles if not graph.is_parasite(c, _hosts(c, cycles))]
    if not rivals:
        return Infected(())
    level = max(cycle.evidence for cycle in rivals)
    best = tied = [cycle for cycle in rivals if cycle.evidence == level]
    if level < Evidence.POOL:  # the infected may bear the uninfected, but not the other way round
        best = [c for c in tied if not any(graph.descends(c, other) for other in tied)]
    infected = graph.infected(best)
    is_nested = any(_hosts(cycle, best) for cycle in best)
    compete = any(gains.rates[s].has(*b.states) for a, b in permutations(best, 2) for s in a.states)
    could_be_predator = level == Evidence.CONSUMPTION and len(best) > 1
    # Strains that recover into one unwritten pool, 1 - (I + J)/N, are each an infection.
    pools = [{t.pool for t in gains.of[s]} for cycle in best for s in cycle.states]
    are_strains = set.intersection(*pools) - {None} and all(map(gains.decays, infected))
    compete = compete and level < Evidence.POOL
    if is_nested or could_be_predator or (compete and not are_strains):
        refusal = (
            "the equations allow more than one reading of who is infected, since a host, its "
            "food and a predator can multiply as an infection does; choose with `infected`, as "
        )
        return Infected((), (refusal + " or ".join(_lines(graph, best)),))
    return Infected(infected, tuple(_other_readings(graph, cycles, best, tied)))


def _other_readings(
    graph: "_Graph", cycles: list[Cycle], best: list[Cycle], tied: list[Cycle]
) -> Iterator[str]:
    """Yield a note, with its `infected` line, on each other cycle that could be the infection."""
    infected = graph.infected(best)
    if any(a.states.isdisjoint(b.states) for a, b in permutations(best, 2)):
        yield (
            "more than one cycle multiplies as an infection does, and they are taken as strains; "
            "if one is a host, or a behaviour that spreads by contact, choose with `infected`, as "
            + " or ".join(_lines(graph, best)[:_MOST_READINGS])
        )
    rest = [cycle for cycle in cycles if not cycle.states.issubset(infected)]
    eaten = [cycle for cycle in rest if any(cycle.states & b.partners for b in best)]
    if eaten and best[0].evidence == Evidence.CONSUMPTION:
        yield (
            "those taken as infected could be a predator or an immune response; if the infection "
            f"is what they live on, write {_line(graph.infected(eaten))}"
        )
    # An immune response lives on the infected alone, and taking it as infected changes no R0.
    inner = [cycle for cycle in rest if cycle.partners and cycle.partners.issubset(infected)]
    diseases = [c for c in inner if c.is_named and c.evidence >= Evidence.SCALED]
    if diseases := [cycle for cycle in diseases if not graph.is_seeded(cycle)]:
        yield (
            "another cycle lives on the infected, and is taken as uninfected; if it is the "
            f"infection and they are its host, write {_line(graph.infected(diseases))}"
        )
    if others := [c for c in rest if c not in inner and (c in tied or c.evidence >= Evidence.POOL)]:
        more = graph.infected([*best, *others])
        yield (
            f"{', '.join(s.name for s in more if s not in infected)} can multiply too, but as a "
            f"host or a predator does, and is taken as uninfected; if it is infected, write "
            + _line(more)
        )


def _lines(graph: "_Graph", cycles: list[Cycle]) -> list[str]:
    """Give the `infected` line for each cycle alone, and for all together."""
    readings = [*([cycle] for cycle in cycles), cycles]
    return list(dict.fromkeys(_line(graph.infected(reading)) for reading in readings))


def _line(states: Sequence[sp.Symbol]) -> str:
    return f"infected = {json.dumps([state.name for state in states], ensure_ascii=False)}"


def _hosts(cycle: Cycle, cycles: list[Cycle]) -> list[Cycle]:
    """List the possible infections that a cycle lives on, if it lives on nothing else."""
    hosts = [c for c in cycles if c.evidence > Evidence.GROWTH and c.states & cycle.partners]
    return hosts if cycle.partners <= set().union(*(host.states for host in hosts)) else []


class _Graph:
    """Which compartment makes more of which."""

    def __init__(self, gains: Gains) -> None:
        self.gains = gains
        self._empty = gains.staying_empty(gains.states)
        every = [(state, gain) for state, terms in gains.of.items() for gain in terms]
        self._moves: dict[sp.Symbol, set[sp.Symbol]] = {state: set() for state in gains.states}
        for target, gain in every:
            for payer in gains.payers(gain, target):
                self._moves[payer].add(target)
        met = [s for s, t in every if gains.sources(t, s) and self._agents(t, s) <= self._empty]
        self._after_contact = reachable(met, self._moves) & self._empty
        self.links = [(target, gain, self._makers(gain, target)) for target, gain in every]
        self.makes: dict[sp.Symbol, set[sp.Symbol]] = {state: set() for state in gains.states}
        self.made_by: dict[sp.Symbol, set[sp.Symbol]] = {state: set() for state in gains.states}
        for target, _, makers in self.links:
            self.made_by[target] |= makers
            for maker in makers:
                self.makes[maker].add(target)

    def _agents(self, gain: Term, target: sp.Symbol) -> States:
        own = [factor for factor in gain.factors if target in factor]
        return own[0] if own else gain.carriers - self.gains.sources(gain, target)

    def _makers(self, gain: Term, target: sp.Symbol) -> States:
        """Prefer agents that can be empty. One that cannot may just move the infected on."""
        agents, moved = self._agents(gain, target), self.gains.sources(gain, target)
        if agents and agents.isdisjoint(self._empty):
            return frozenset(moved & self._after_contact) or agents
        return agents & self._empty

    def _component(self, state: sp.Symbol, without: States) -> States:
        onward, back = (
            reachable([state], {s: edges[s] - without for s in edges})
            for edges in (self.makes, self.made_by)
        )
        return frozenset(onward & back)

    def _needed(self, cycle: States) -> States:
        """Find members that another can act only by using up, as a vector does susceptible hosts.

        They seem to be on the cycle if they are also infected from outside, and return to it.
        """
        used: dict[sp.Symbol, set[sp.Symbol]] = {}
        for target, gain, makers in (link for link in self.links if link[0] in cycle):
            for maker in makers & cycle:
                used[maker] = self.gains.sources(gain, target) & used.get(maker, cycle)
        return frozenset().union(*used.values())

    def cycles(self) -> list[Cycle]:
        """Find the cycles that multiply. A total that rates are divided by is in none."""
        gains = self.gains
        powers = {power for rate in gains.rates.values() for power in rate.atoms(sp.Pow)}
        totals = {power.base for power in powers if power.exp.is_negative}
        component, needed = cache(self._component), cache(self._needed)
        found: dict[States, Cycle] = {}
        for target, gain, makers in self.links:
            if len(gain.carriers) == 1 and not gain.pool and gains.payers(gain, target):
                continue  # a move makes no one new
            sources = frozenset(gains.sources(gain, target))
            states = component(target, sources | needed(component(target, sources)))
            if not makers & states:
                continue
            old = found.get(states, Cycle(states, Evidence.GROWTH, frozenset(), False))
            found[states] = Cycle(
                states,
                max(old.evidence, self._evidence(gain, target, states)),
                old.partners | (gain.carriers - states),
                old.is_named or bool(gain.coefficient.free_symbols),
            )
        return [
            cycle
            for cycle in found.values()
            if cycle.evidence >= Evidence.POOL
            or (not cycle.states & totals and not self.is_seeded(cycle))
        ]

    def _evidence(self, gain: Term, target: sp.Symbol, cycle: States) -> Evidence:
        gains = self.gains
        if sources := gains.sources(gain, target):
            if all(self._is_offspring(source, target, cycle) for source in sources):
                return Evidence.GROWTH
            losses = [t for s in sources for t in gains.losses(s, gain) if t.part == gain.part]
            lost = [loss.coefficient for loss in losses]
            shared = [t for terms in gains.of.values() for t in terms if t.part == gain.part]
            won = [gain.coefficient, sp.Add(*(term.coefficient for term in shared))]
            if any(gains.value.vanishes(a + b) for a in won for b in [*lost, sp.Add(*lost)]):
                is_apart = (target, gain) in gains.from_outside
                return Evidence.SCALED if is_apart else Evidence.TRANSFER
            if any(a.free_symbols and (a / b).is_number for a in won for b in lost):
                return Evidence.SCALED
            return Evidence.CONSUMPTION
        if gain.pool and gains.states.intersection(gain.pool.args) - cycle:
            return Evidence.TRANSFER  # from N - I, where the total N has an equation
        if gain.pool and gains.states.intersection(subtracted(gain.pool)) and gains.decays(target):
            return Evidence.POOL
        return Evidence.CONTACT if gain.carriers - cycle else Evidence.GROWTH

    def _is_offspring(self, source: sp.Symbol, target: sp.Symbol, cycle: States) -> bool:
        """Say whether a cycle bears all whom it uses up, as mosquitoes do their unmated females."""
        gains = self.gains.of[source]
        is_borne = (
            gains
            and all(frozenset() < t.carriers <= cycle for t in gains)
            and self.gains.decays(source)
        )
        return bool(is_borne) and source not in reachable([target], self._moves)

    def is_seeded(self, cycle: Cycle) -> bool:
        """Say whether a cycle is filled from outside itself, while its partners are there."""
        return not cycle.states <= self.gains.staying_empty(self.gains.states - cycle.partners)

    def is_parasite(self, cycle: Cycle, hosts: list[Cycle]) -> bool:
        """Say whether a cycle lives on an infection, and is not a disease of a consumer.

        It is no such disease if it is part of its host or made by it, or if the host sheds free
        particles, as no consumer does. If only bare numbers speak for it, the host is taken. A host
        that uses no one up may be laying eggs, and not shedding.
        """
        if not hosts:
            return False
        is_tied = not cycle.is_named and all(host.evidence == cycle.evidence for host in hosts)
        is_part = any(cycle.states <= host.states for host in hosts)
        shedding = [
            h for h in hosts if h.evidence > Evidence.POOL or cycle.evidence < Evidence.SCALED
        ]
        return is_tied or is_part or self.is_seeded(cycle) or any(map(self._sheds, shedding))

    def _sheds(self, cycle: Cycle) -> bool:
        def is_share(gain: Term, loss: Term) -> bool:
            ratio = -gain.rate / loss.rate
            is_alike = gain.coefficient.free_symbols & loss.coefficient.free_symbols
            return bool(ratio.is_number or (is_alike and self.gains.value(ratio) <= 1))

        return any(
            not any(is_share(gain, loss) for loss in self.gains.losses(maker, gain))
            for target in cycle.states
            for gain in self.gains.of[target]
            if (maker := gain.part) in cycle.states - {target}
        )

    def descends(self, cycle: Cycle, other: Cycle) -> bool:
        """Say whether a cycle is fed by another."""
        return cycle != other and cycle.states <= reachable(other.states, self.makes)

    def infected(self, cycles: list[Cycle]) -> tuple[sp.Symbol, ...]:
        """Give the states of some cycles, with those that feed them and can stay empty."""
        states = set().union(*(cycle.states for cycle in cycles))
        partners = set().union(*(cycle.partners for cycle in cycles)) - states
        empty = self.gains.staying_empty(self.gains.states - partners) | states
        found = reachable(states, {state: self.made_by[state] & empty for state in empty})
        return tuple(state for state in self.gains.rates if state in found)
