"""What the book's notebooks use to present results and to check them against their sources."""

from epibook.claims.paper import Paper
from epibook.notebook.display import show, table
from epibook.notebook.explorer import explorer
from epibook.notebook.style import use_style
from epibook.report.derivation import Derivation
from epilib._plot.style import colour

__all__ = ["Derivation", "Paper", "colour", "explorer", "show", "table", "use_style"]
