"""The manual's recipes, on other tasks than those they are printed for."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np

import maint_envs
from support import TWO

DOCS = Path(__file__).parents[1] / "docs"


def recipe(page, word):
    blocks = re.findall(r"```python.*?\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    return next(block for block in blocks if word in block)


def test_the_tutorial_s_learner_passes_over_restarts(monkeypatch):
    step = gym.vector.VectorWrapper.step
    restarts = []

    def spoil_restarts(self, actions):
        observations, rewards, *ends, info = step(self, actions)
        restarts.extend(info["duration"] == 0)
        return observations, np.where(info["duration"] == 0, np.nan, rewards), *ends, info

    exec(recipe("tutorials/benchmark.md", "def learn"), names := {})
    names["VectorRelativeReward"] = type(
        "Spoilt", (gym.vector.VectorWrapper,), {"step": spoil_restarts}
    )
    problem = maint_envs.load(TWO, episode_time=5)
    policy = names["learn"](problem, seed=0, steps=400, watch=lambda *_: None, copies=4)
    held = dict(zip(policy.__code__.co_freevars, policy.__closure__, strict=True))
    values = held["values"].cell_contents
    q = values.__closure__[values.__code__.co_freevars.index("q")].cell_contents
    assert any(restarts) and q.any() and not np.isnan(q).any()
