"""What a shipped finite model must answer. Unlike a user's, it is not checked as it runs."""

import importlib
import pkgutil

import numpy as np
import pytest

import maint_baselines.models
import maint_envs
from maint_envs.core import Ensemble, FiniteDynamics, list_outcomes
from maint_envs.problems import SHIPPED
from maint_envs.problems.problem import shipped_model

DEPTH, WIDTH = 40, 30  # decisions from the start, and afterstates that are followed at each


def problems_of(model):
    """Its tasks, or else the problem of its defaults."""
    if model == "arrays":
        return [maint_envs.from_arrays([np.eye(2)[::-1]], [[1], [2]], discount=0.9)]
    tasks = [
        problem for problem in map(maint_envs.load, maint_envs.TASKS) if problem.model == model
    ]
    return tasks or [shipped_model(model).PROBLEM()]


def check_rows(rows, count, sizes, method):
    assert rows.shape == (count, len(sizes)) and rows.dtype.kind in "iu", method
    assert ((rows >= 0) & (rows < sizes)).all(), f"{method} leaves the sizes {sizes}"


def check_chance(dynamics, afterstates):
    """Returns the states that follow."""

    def chance(rows, draw):
        def checked_draw(rows, weights):
            assert weights.ndim == 2 and len(weights) == len(rows), "weights are (rows, outcomes)"
            assert (weights >= 0).all() and weights.any(axis=1).all(), "weights are at least 0"
            return draw(rows, weights)

        return dynamics.chance(rows, checked_draw)

    outcomes = list_outcomes(chance, afterstates)
    check_rows(outcomes.states, len(outcomes.origins), dynamics.state_sizes, "chance")
    return outcomes.states


def check_decisions(dynamics, states):
    """Returns the afterstates of the decisions that do not end an episode."""
    count, parts = len(states), len(dynamics.cost_names)
    allowed, ended = dynamics.allowed(states), dynamics.ended(states)
    assert allowed.shape == (count, len(dynamics.action_names)) and allowed.dtype == bool, "allowed"
    assert dynamics.mask(states).any(axis=1).all(), "some action is feasible in every state"
    assert dynamics.failures(states).shape == (count, len(dynamics.component_names)), "failures"
    assert dynamics.episodic or not ended.any(), "`ended` needs `episodic`"
    observations = dynamics.view.observe(states)
    assert ((observations >= 0) & (observations <= 1)).all(), "the view fits the state's columns"

    rows, actions = np.nonzero(dynamics.mask(states))
    afterstates, prices = dynamics.act(states[rows], actions), dynamics.price(states[rows], actions)
    check_rows(afterstates, len(rows), dynamics.afterstate_sizes, "act")
    for costs in prices, dynamics.running_cost(afterstates):
        assert costs.shape == (len(rows), parts), "a cost has a column for each of `cost_names`"
        assert np.isfinite(costs).all(), "costs are finite"
    durations = dynamics.duration(afterstates)
    assert durations.shape == (len(rows),) and (durations >= 0).all(), "duration"
    assert not durations[ended[rows]].any(), "nothing follows an ended state"
    last = afterstates[(durations == 0) & ~ended[rows]]
    if len(last):
        assert dynamics.ended(check_chance(dynamics, last)).all(), "only a last step takes no time"
    return afterstates[durations > 0]


def check_statement(dynamics):
    rng, afterstates = np.random.default_rng(0), dynamics.start()[None]
    for _ in range(DEPTH):
        states = np.unique(check_chance(dynamics, afterstates), axis=0)
        following = check_decisions(dynamics, rng.permutation(states)[:WIDTH])
        afterstates = rng.permutation(np.unique(following, axis=0))[:WIDTH]
        if not len(afterstates):
            break


@pytest.mark.slow
@pytest.mark.parametrize("model", SHIPPED)
def test_a_model_s_answers_are_well_formed(model):
    for problem in problems_of(model):
        dynamics = problem.dynamics
        assert dynamics.discount == getattr(problem, "discount", dynamics.discount)
        for part in dynamics.members if isinstance(dynamics, Ensemble) else [dynamics]:
            if isinstance(part, FiniteDynamics):
                check_statement(part)


@pytest.mark.parametrize(
    ("method", "slip", "cause"),
    [
        ("running_cost", lambda rows: np.ones((len(rows), 1)), "a column for each"),
        ("duration", lambda rows: np.zeros(len(rows)), "only a last step"),
        (
            "chance",
            lambda rows, draw: draw(rows, np.tile([2, -1], (len(rows), 1)))[0],
            "at least 0",
        ),
        ("chance", lambda rows, draw: np.full((len(rows), 6), 99), "leaves the sizes"),
    ],
)
def test_a_slip_is_named(method, slip, cause):
    dynamics = maint_envs.load("Maint/FiveComponent-v0").build()
    setattr(dynamics, method, slip)
    with pytest.raises(AssertionError, match=cause):
        check_statement(dynamics)


def test_each_module_of_baselines_is_found_by_a_model():
    for module in pkgutil.iter_modules(maint_baselines.models.__path__):
        assert module.name.replace("_", "-") in SHIPPED
        assert importlib.import_module(f"maint_baselines.models.{module.name}").BASELINES
