"""Figures 1 and 2 of the paper, drawn from runs."""

import numpy as np
from matplotlib.figure import Figure

from lowdim_saddle.experiments import noise, quadratic
from lowdim_saddle.experiments.reference import reference
from lowdim_saddle.experiments.scheme import true_accuracy


def dichotomy_paths(figure: Figure, quick: bool = False) -> None:
    """Draw the multipliers at which the dichotomy asks, on the triangle and on the square (Figure 1)."""
    instance = quadratic.draw(10, 100 if quick else 400, 0)
    exact, side = reference(instance), instance.multiplier_bound()
    optimal = exact.multipliers[:-1].reshape(2, -1).sum(axis=1)
    corners = {"triangle": [(0, 0), (1, 0), (0, 1)], "square": [(0, 0), (1, 0), (1, 1), (0, 1)]}
    for ax, (method, outline) in zip(figure.subplots(1, 2, sharey=True), corners.items(), strict=True):
        visits = quadratic.search(instance, method, {"": true_accuracy(0.1, exact.value)}, 10.0).visits
        ax.fill(*(side * np.array(outline)).T, facecolor="0.96", edgecolor="0.3")
        if method == "triangle":
            ax.plot(side * np.array([0.5, 0.5, 0]), side * np.array([0, 0.5, 0.5]), "C1--", label="midlines")
        ax.plot(*np.array([at.multipliers for at in visits]).T, "C0o-", linewidth=0.5, label="queries")
        ax.plot(*optimal, "k*", markersize=9, label="optimum")
        ax.set(aspect="equal", xlabel=r"$\lambda_1$", title=f"{method}: {len(visits)} inner solves")
    figure.axes[0].set_ylabel(r"$\lambda_2$")
    figure.axes[0].legend()


def noisy_rule(figure: Figure, quick: bool = False) -> None:
    """Draw both sides of rule (3.4) along a noisy run, on each kind of data (Figure 2)."""
    axes = figure.subplots(2, 2, sharex="col", sharey="row")
    for (top, bottom), data in zip(axes.T, ("printed", "well-posed"), strict=True):
        found = noise.trace(noise.draw(data, 0), 0)
        solves = np.arange(1, len(found.left) + 1)
        top.semilogy(solves, found.left, "k.-", linewidth=0.6, label="left side")
        for (way, right), style in zip(found.right.items(), ("C0-", "C1--", "C2:"), strict=True):
            top.semilogy(solves, right, style)
            bottom.plot(solves, right, style, label=way)
        top.set_title(f"{data} data")
        bottom.set_xlabel("inner solves")
    axes[0, 0].set_ylabel("both sides of (3.4)")
    axes[1, 0].set_ylabel("right side alone")
    axes[0, 1].legend()
    axes[1, 1].legend(loc="lower right")
