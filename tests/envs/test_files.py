import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_envs import InputError, load
from maint_envs.core.tabulation import table_of
from maint_envs.problems import CUSTOM
from support import FIVE, TRANSPORT


@pytest.mark.parametrize("task", maint_envs.TASKS)
@pytest.mark.slow
def test_a_problem_survives_being_written_out(task, tmp_path):
    (tmp_path / "p.toml").write_text(load(task).to_toml(), encoding="utf-8")
    assert load(tmp_path / "p.toml") == load(task)
    assert gym.make(CUSTOM, path=tmp_path / "p.toml").unwrapped.problem == load(task)


def test_overrides_replace_keys_at_any_depth():
    linear = {"distribution": "linear", "max_age": np.int64(40)}
    dotted = {"components.wheels.lifetime": linear, "components.chassis.failure_cost": 1}
    problem = load(TRANSPORT, reliability=np.float32(0.5), **dotted)
    assert (problem.reliability, problem.components["chassis"].failure_cost) == (0.5, 1)
    assert problem.components["wheels"].lifetime.max_age == 40
    assert load(TRANSPORT).reliability == 0.92


def test_an_edited_copy_gets_dynamics_of_its_own():
    problem = load(FIVE)
    assert len(table_of(problem.dynamics).states) == 15582
    assert len(table_of(problem.model_copy(update={"reliability": 0.92}).dynamics).states) == 5460


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"reliabilty": 0.9}, "unknown key 'reliabilty'. Did you mean 'reliability'"),
        ({"reliability": 95}, "reliability: must be between 0 and 1.*write 0.95"),
        ({"reliability": 0.9999999}, "reliability: even a new system.*shorten `interval`"),
        ({"reliability": "high"}, "reliability: must be a valid number"),
        ({"setup_cost": -1}, "setup_cost: must be greater than or equal to 0"),
        ({"setup_cost": float("nan")}, "setup_cost: must be a finite"),
        ({"interval": float("inf")}, "interval: must be a finite"),
        ({"interval": True}, "interval: must be a valid number"),
        ({"format": 3}, "format: 3 is newer.*upgrade"),
        ({"model": "replacment"}, "Did you mean 'replacement'"),
        ({"components": {}}, "components: give at least one"),
        ({"components.wheel.cost": 1}, "Did you mean 'wheels'"),
        ({"components.wheels.lifetime.shape": 0}, "components.wheels.lifetime.shape: must be"),
        ({"components.wheels.lifetime.distribution": "weibul"}, "Did you mean 'weibull'"),
        ({"components.wheels.lifetime": 3}, "wheels.lifetime: needs a table"),
        ({"components.wheels.cost_with": {"chasis": 1}}, "wheels.cost_with.*mean 'chassis'"),
        ({"components.wheels.cost_with": {}}, "components.wheels: give it a `cost`"),
        ({"steps.dismantle_engines": {"cost_with": {"wheels": 1}}}, "chassis: no path reaches"),
        ({"steps.wheels": {"cost": 1}}, "same name"),
    ],
)
def test_a_bad_value_is_refused_with_its_source_key_and_cause(overrides, message):
    with pytest.raises(InputError, match=f"^{TRANSPORT}: .*{message}"):
        load(TRANSPORT, **overrides)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Maint/Transprot-v0", "Did you mean 'Maint/Transport-v0'"),
        ("absent.toml", "absent.toml: cannot read it"),
        (CUSTOM, "give the path"),
    ],
)
def test_a_bad_source_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        load(source)
