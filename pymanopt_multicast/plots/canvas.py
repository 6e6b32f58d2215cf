"""What all plots share."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    """``ax`` or a new figure's, with a grid."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.grid(True, alpha=0.3)
    return ax


def as_text(label: object) -> str:
    """A user's text as Matplotlib must get it, so that it is not read as a formula."""
    return str(label).replace("$", r"\$")
