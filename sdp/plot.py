"""A picture of a solve."""

from typing import TYPE_CHECKING

from sdp.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SERIES = {
    "primal_residual": "primal residual",
    "dual_residual": "dual residual",
    "gap": "gap",
    "complementarity": "<X, S>",
}


def plot_convergence(solution: Solution, ax: "Axes | None" = None) -> "Axes":
    """Draw the relative errors of each iterate, on the given matplotlib axis or a new one."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError("plots need matplotlib: pip install 'seawall[plot]'") from None
        ax = pyplot.subplots(layout="constrained")[1]
    numbers = [record.number for record in solution.trace]
    for field, label in _SERIES.items():
        errors = [abs(getattr(record, field)) or float("nan") for record in solution.trace]  # 0 has no logarithm
        ax.plot(numbers, errors, marker=".", label=label)
    ax.set(xlabel="iteration", ylabel="relative error", yscale="log")
    ax.set_title(f"{solution.status} after {solution.iterations} iterations")
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
