"""Let a result offer ``.plot()`` while the drawing itself lives in ``_plot``."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Drawable:
    """A result that can be plotted."""

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Plot the result.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. A new figure is made when it is left out.
        **options
            The options that the result's class describes.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from epilib._plot.plots import draw  # the one import that points to a later folder

        return draw(self, ax, **options)
