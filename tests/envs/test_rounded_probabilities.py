"""Probabilities that a user has rounded are rescaled, wherever they are typed."""

import numpy as np
import pytest

import maint_envs
from maint_baselines import solve
from maint_envs import InputError, from_arrays
from structures import structure


def as_structure(third):
    rows = [[third] * 3] * 3
    look = {"cost": 100, "effect": rows, "readings": rows}
    part = {"wear": rows, "start": rows[0], "level_cost": [0, 3, 6], "actions": {"look": look}}
    return structure(components={"x": part}, discount=0.5)


def as_arrays(third):
    rows = np.full((1, 3, 3), third, np.float32)
    return from_arrays(rows, [[0], [3], [6]], start=rows[0, 0], discount=0.5)


@pytest.mark.parametrize("make", [as_structure, as_arrays])
def test_thirds_to_five_places_are_thirds_and_to_four_are_refused(make):
    for third in (0.333333, 0.33333, 0.333334):
        assert solve(make(third)).cost == pytest.approx(6, rel=1e-9)
    with pytest.raises(ValueError, match=r"0\.999"):
        make(0.3333)


def test_the_probabilities_of_faults_are_rescaled():
    def best_cost(half):
        keys = {
            f"component.faults.{name}.probability": half for name in ("defect", "contamination")
        }
        problem = maint_envs.load("Maint/PlanOrPostpone-v0", **keys)
        return problem.strategies(problem.component)[0].cost

    assert best_cost(0.499996) == pytest.approx(best_cost(0.5), rel=1e-12)
    with pytest.raises(InputError, match="add up to"):
        best_cost(0.4999)
