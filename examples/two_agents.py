"""Draws the README's picture of the two agents at play: python examples/two_agents.py FILE.png"""

import sys

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import dadrl_jax

RADIUS, PLACED = 0.2, 6  # the first panel shows the moment after so many picks
COVERED, CUT_OFF, OUT, INK, CHOICE = "#0072b2", "#d55e00", "#9aa1a9", "#1c2733", "#007a58"

xy = np.random.default_rng(2).random((100, 2))
problem = dadrl_jax.Problem.from_points(xy, p=15, r=5, radius=RADIUS)
agents = dadrl_jax.load_agents("mclip100")
building = agents.locate(problem)
plan = building.sites[0]
attack = agents.interdict(problem, plan.tolist()).sites[0]
covers = problem.cover.toarray()


def draw(ax, sites, lost, title):
    standing = np.setdiff1d(sites, lost)
    now, before = covers[standing].any(axis=0), covers[sites].any(axis=0)
    for site in standing:
        ax.add_patch(Circle(xy[site], RADIUS, color=COVERED, alpha=0.07, lw=0))
    ax.scatter(*xy.T, 16, np.select([now, before], [COVERED, CUT_OFF], OUT), lw=0)
    ax.plot(*xy[standing].T, "^", color=INK, mec="white", ms=11)
    ax.plot(*xy[lost].T, "X", color="#8f1d00", mec="white", ms=13)
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=[], yticks=[], aspect=1)
    ax.set_title(title.format(now.sum()), fontsize=10.5, loc="left")
    ax.spines[:].set_color(OUT)


figure = Figure(figsize=(10.5, 4.1), layout="constrained")
first, second, third = figure.subplots(1, 3)
draw(
    first,
    plan[:PLACED],
    [],
    "The location agent picks sites one by one.\nThe green rings are its odds for the next.",
)
first.scatter(*xy.T, 1500 * building.probabilities[0, PLACED], "none", edgecolors=CHOICE, lw=2, zorder=3)
draw(second, plan, [], "Its plan of 15 facilities\ncovers {} of the 100 customers.")
draw(third, plan, attack, "The interdiction agent destroys five,\nand {} stay covered.")
figure.savefig(sys.argv[1], dpi=120)
