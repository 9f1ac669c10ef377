"""What the sections of a derivation share: the results, and what has been said of them."""

import re
from collections.abc import Iterable
from functools import cached_property

import sympy as sp

from epilib._analyze import Analysis, analyze
from epilib._bifurcation.bifurcation import Bifurcation, bifurcation
from epilib._equilibria.notation import MOST_STATES, Notation
from epilib._model.errors import ModelError, SolverError
from epilib._model.model import Model
from epilib._r0.next_generation import next_generation
from epilib._structure.renewal import renewal
from epilib._structure.system import any_system
from epilib._typeset.shown import Block, Formula, Shown, notes

#: No list of equations or values is written out beyond this length.
LONGEST_LIST = 40


class Study:
    """The analysis of one model, with the remarks and names that the text has yet to give."""

    def __init__(self, model: Model, vary: tuple[str, float, float] | None) -> None:
        self.model, self.vary = model, vary
        self.system = any_system(model)
        self.analysis: Analysis = analyze(model, vary)
        self.generation = self.analysis.next_generation
        self.points = self.analysis.equilibria
        self.is_outbreak = bool(self.system.infected) and self.system.once(renewal).is_outbreak
        self.remarks = list(self.analysis.warnings)
        self._defined: set[Block] = set()

    def reason(self, opening: str) -> str:
        """Take from the remarks the one that starts so, and give the rest of it."""
        found = [remark for remark in self.remarks if remark.startswith(opening)]
        self.remarks = [remark for remark in self.remarks if remark not in found]
        return found[0].removeprefix(opening) if found else ""

    @property
    def changing(self) -> str:
        """Say what changes the system as it runs, as the start of a sentence."""
        return "Events interrupt the equations" if self.model.events else "The rates depend on $t$"

    @cached_property
    def no_r0(self) -> str:
        """Say why there is no R0."""
        try:
            next_generation(self.model)
        except ModelError as error:
            self.reason(str(error))
            self.reason(f"no r_start is given: {error}")
            return re.sub(r"^.*?line \d+: ", "", str(error).rstrip("."))
        return ""

    @cached_property
    def notation(self) -> Notation | None:
        """The names for sums of rates, unless the model is too large for formulas."""
        is_small = not self.system.changing and len(self.system.states) <= MOST_STATES
        return self.system.once(Notation) if is_small else None

    def in_sums(self, expr: sp.Basic) -> sp.Basic:
        """Put its name for each named sum."""
        sums = self.notation.sums if self.notation else {}
        return expr.xreplace({meaning: name for name, meaning in sums.items()})

    def once(self, blocks: Iterable[Block]) -> list[Block]:
        """Leave out each definition of a sum or of R0 that has been given already."""
        names = self.notation.where if self.notation else {}
        kept = []
        for block in blocks:
            if isinstance(block, Formula) and names.get(block.symbol) == block.value:
                if block in self._defined:
                    continue
                self._defined.add(block)
            kept.append(block)
        return kept

    def steps(self, result: Shown) -> list[Block]:
        """Give a result's own account, without its remarks, which are gathered at the end."""
        remarks = notes(getattr(result, "warnings", ()))
        return self.once(block for block in result._blocks() if block not in remarks)

    @cached_property
    def diagram(self) -> Bifurcation | None:
        """The branches over the range that was asked for, or else round the threshold."""
        local = self.analysis.centre_manifold
        if self.vary or not local:
            return self.analysis.bifurcation
        ends = local.critical_value, float(self.model.parameters[local.parameter])
        try:
            found = bifurcation(self.model, local.parameter, min(ends) / 3, max(ends) * 1.5)
        except (ModelError, SolverError) as error:
            self.remarks.append(f"there is no bifurcation diagram: {error}")
            return None
        self.remarks += found.warnings
        return found
