"""The worked derivation for one model: its sections, in order, for a notebook or for LaTeX."""

from collections.abc import Callable
from functools import partial

from epibook.notebook.display import publish
from epibook.report import course, endemic, global_results, statement, threshold
from epibook.report.prose import Passage
from epibook.report.study import Study
from epilib._analyze import Analysis
from epilib._model.errors import ModelError, SolverError
from epilib._model.model import Model
from epilib._model.names import not_among
from epilib._model.settings import positive
from epilib._plot.flow_diagram import flow_diagram
from epilib._r0.critical_value import check_range, parameter_of
from epilib._typeset.shown import Block, Heading

_MOST_BOXES, _MOST_BARS = 12, 60  # in a figure that can still be read
_SPACING = r"\begingroup\setlength{\parindent}{0pt}\setlength{\parskip}{\medskipamount}"
_UNSETTLED = "This step rests on the disease-free state, which is not settled."
_OVERVIEW, _MODEL, _SIMULATION, _REMARKS = "Overview", "The model", "Simulation", "Remarks"
_REGION, _DISEASE_FREE = "The invariant region", "The disease-free state"
_BIFURCATION, _SENSITIVITY = "Bifurcation", "Sensitivity"
_ANALYSIS: dict[str, Callable[[Study], list[Block]]] = {
    _REGION: global_results.invariant_region,
    _DISEASE_FREE: threshold.disease_free_state,
    "The reproduction number": threshold.reproduction_number,
    "The Routh–Hurwitz test": threshold.local_stability,
    "Endemic equilibria": endemic.equilibria,
    _BIFURCATION: endemic.bifurcation,
    "Global stability": global_results.global_stability,
    _SENSITIVITY: threshold.sensitivity,
    "Peak and final size": course.outbreak,
}
#: The titles of the sections, in order.
TITLES = (_OVERVIEW, _MODEL, *_ANALYSIS, _SIMULATION, _REMARKS)


def title_of(model: Model) -> str:
    """Give the title of a model's report."""
    return model.name.strip() or "Model analysis"


class Derivation:
    """The analysis of a model, written out as a chapter: statement, steps and result.

    This is the text of ``epilib report``. A section that does not apply says why.

    Parameters
    ----------
    model : Model
    vary : (str, float, float), optional
        A parameter and the ends of its range, for the bifurcation diagram.
    until : float, optional
        The last time of the simulation. By default it covers about one wave.

    Attributes
    ----------
    titles : tuple of str
        The sections, in order.
    analysis : Analysis or None
        The results, or None if the model can only be simulated.

    Raises
    ------
    ModelError
        If the model can be neither analysed nor simulated, or `vary` cannot be followed.
    """

    titles = TITLES

    def __init__(
        self,
        model: Model,
        vary: tuple[str, float, float] | None = None,
        until: float | None = None,
    ) -> None:
        if vary:
            parameter_of(model, vary[0])
            check_range(*vary[1:])
        until = course.default_span(model) if until is None else positive("until", until)
        self._model = model
        self._sections: dict[str, list[Block]] = {_MODEL: statement.the_model(model)}
        self._figures: dict[str, Callable[[], object]] = {}
        if len(model.states) <= _MOST_BOXES:
            self._figures[_MODEL] = partial(flow_diagram, model)
        self._sections[_SIMULATION], run = course.simulation(model, until)
        self.analysis: Analysis | None = None
        try:
            study = Study(model, vary or None)
        except (ModelError, SolverError) as error:
            if run is None or vary:
                raise
            remarks = self._without_analysis(error)
        else:
            remarks = self._with_analysis(study)
        if run is not None:
            self._figures[_SIMULATION] = run.plot
            remarks += run.warnings
        listed = enumerate(dict.fromkeys(remark.rstrip(".") for remark in remarks), 1)
        self._sections[_REMARKS] = [f"Remark {count}: {remark}." for count, remark in listed]
        self._sections[_REMARKS] += ["Nothing was assumed beyond what is said above."] * (
            not remarks
        )

    def _with_analysis(self, study: Study) -> list[str]:
        self.analysis = study.analysis
        self._sections[_OVERVIEW] = statement.overview(study)
        self._sections |= {title: write(study) for title, write in _ANALYSIS.items()}
        if study.diagram and study.diagram.branches:
            self._figures[_BIFURCATION] = study.diagram.plot
        if (indices := study.analysis.sensitivity) and len(indices) <= _MOST_BARS:
            self._figures[_SENSITIVITY] = indices.plot
        return study.remarks

    def _without_analysis(self, error: Exception) -> list[str]:
        self._sections |= {title: [_UNSETTLED] for title in _ANALYSIS}
        self._sections[_OVERVIEW] = [
            "The disease-free state of this model is not settled, so we can only solve it "
            "numerically."
        ]
        self._sections[_REGION] = global_results.faces(self._model)
        self._sections[_DISEASE_FREE] = [f"None is singled out: {str(error).rstrip('.')}."]
        return list(self._model.warnings)

    def show(self, title: str) -> None:
        """Display the text of one section in a notebook.

        Parameters
        ----------
        title : str
            One of `titles`.
        """
        passage = Passage(self._sections[_known(title)])
        publish(passage._repr_markdown_(), repr(passage))

    def draw(self, title: str) -> None:
        """Display the figure of one section, if it has one.

        Parameters
        ----------
        title : str
            One of `titles`.
        """
        import matplotlib.pyplot as plt

        if figure := self._figures.get(_known(title)):
            figure()
            plt.show()

    def latex(self) -> str:
        """Write the whole as a section of a LaTeX document that loads ``amsmath``.

        It has no figures. The flows are listed in place of their diagram.

        Returns
        -------
        str
        """
        sections = self._sections | {_MODEL: self._sections[_MODEL] + statement.arrows(self._model)}
        blocks = [block for title in TITLES for block in (Heading(title), *sections[title])]
        name = Passage([title_of(self._model)]).latex()
        # A display belongs to the sentence before it, so no new paragraph starts there.
        body = Passage(blocks).latex().replace("\n\n\\[", "\n\\[")
        return "\n".join([rf"\section{{{name}}}", _SPACING, "", body, r"\par\endgroup"])


def _known(title: str) -> str:
    if title not in TITLES:
        raise not_among(title, TITLES, "a section")
    return title
