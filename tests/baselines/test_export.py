"""An export's labels, and the refusal of one that is too large."""

import numpy as np
import pytest

import maint_envs
from maint_baselines import export, solve
from maint_envs import TooLargeError
from properties.instances import INSTANCES, build, instance
from structures import structure
from support import linear_program


@pytest.fixture(autouse=True)
def default_limits():
    yield
    maint_envs.set_limits()


def two_parts():
    def part(cost):
        return {"wear": [[0.5, 0.5], [0, 1]], "actions": {"fix": {"cost": cost, "effect": "renew"}}}

    return structure(components={"a": part(1), "b": part(10)}, levels_seen=True)


def test_an_action_with_parts_has_the_label_of_what_it_pays_for():
    arrays = export(two_parts())
    paid = dict(zip(np.array(arrays.action_labels)[arrays.action], arrays.cost, strict=True))
    assert paid == {"do nothing": 0, "a: fix": 1, "b: fix": 10, "a: fix; b: fix": 11}


@pytest.mark.slow
@pytest.mark.parametrize("name", INSTANCES)
def test_every_listed_action_has_a_label_of_its_own(name):
    try:
        arrays = export(build(instance(name, 0)))
    except TooLargeError as error:
        assert "cannot be enumerated" in str(error)
    else:
        assert arrays.action.max() < len(set(arrays.action_labels)) == len(arrays.action_labels)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "keys"),
    [("InspectionOnDemand", {}), ("InspectionOnDemand", {"observation": "wear"}), ("Plant", {})],
)
def test_one_that_cannot_fit_is_refused_before_its_table_is_made(task, keys):
    maint_envs.set_limits(gigabytes=0.2)
    with pytest.raises(TooLargeError, match=r"needs about \d.*gigabytes=N"):
        export(maint_envs.load(f"Maint/{task}-v0", **keys))


@pytest.mark.slow
@pytest.mark.parametrize("failures", ["independent", "one-at-a-time"])
def test_another_solver_does_not_see_hidden_wear(failures):
    problem = maint_envs.load("Maint/Inspection-v0", interval=2, reliability=0.9, failures=failures)
    assert linear_program(export(problem)) == pytest.approx(solve(problem).lower, rel=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_large_one_tells_its_size_before_the_work():
    with pytest.raises(UserWarning, match=r"it has about 1,\d00,000 states"):
        export(maint_envs.load("Maint/Transport-v0", interval=0.35, reliability=0.9))
