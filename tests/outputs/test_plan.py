import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from dadrl_jax import InputError, Problem, audit
from dadrl_jax.outputs.pictures.plan import plot_plan
from dadrl_jax.outputs.scenery.ground import Frame
from dadrl_jax.outputs.scenery.scene import scene_of
from dadrl_jax.problem.travel import cover_on_sphere


def test_the_picture_sorts_facilities_and_customers_by_their_fate():
    problem = Problem.from_points([[0, 0], [1, 0], [5, 0], [9, 0]], 2, 1, 1.5)
    ax = plot_plan(problem, audit(problem, [0, 2]), Figure().add_subplot())
    drawn = {line.get_label(): list(line.get_xdata()) for line in ax.lines}
    drawn |= {dots.get_label(): dots.get_offsets()[:, 0].tolist() for dots in ax.findobj(PathCollection)}
    assert drawn == {
        "Facility": [5],
        "Lost facility": [0],
        "Covered": [5],
        "Loses cover": [0, 1],
        "Out of reach": [9],
    }
    assert ax.get_title() == "Covered within 1.5: 3 (75.0%)\nAfter the worst loss of 1: 1 (25.0%)"


def test_outlines_lie_at_the_radius_and_the_date_line_splits_nothing():
    problem = Problem.from_points([[179.5, -60], [-179.5, -61]], 1, 0, 300e3, lonlat=True)
    scene = scene_of(problem, [1], Frame.around(problem, problem.customer_xy))
    assert np.ptp(scene.customers[:, 0]) == 1
    assert cover_on_sphere(scene.facilities, scene.circles[0], 300_001).toarray().all()
    assert cover_on_sphere(scene.facilities, scene.circles[0], 299_999).nnz == 0


def test_a_distance_table_cannot_be_drawn():
    problem = Problem.from_distances([[1.0]], 1, 0, 2)
    with pytest.raises(InputError, match="needs coordinates"):
        plot_plan(problem, audit(problem, [0]))


def test_a_place_with_no_weight_is_neither_covered_nor_left_out():
    problem = Problem.from_points([[0, 0], [1, 0], [5, 0], [9, 0]], 1, 0, 1.5, weights=[3, 0, 0, 2])
    ax = plot_plan(problem, audit(problem, [0]), Figure().add_subplot())
    drawn = {dots.get_label(): dots.get_offsets()[:, 0].tolist() for dots in ax.findobj(PathCollection)}
    assert drawn == {"Covered": [0], "No demand": [1, 5], "Out of reach": [9]}
