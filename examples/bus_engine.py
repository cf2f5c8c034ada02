"""Bus-engine replacement as a model of your own.

The idea is from J. Rust (1987), Optimal replacement of GMC bus engines. The figures are made up.

python examples/bus_engine.py
maint bench examples/bus_engine.toml --model examples/bus_engine.py
"""

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import maint_envs
from maint_baselines import score, solve

Ints = NDArray[np.integer]
Floats = NDArray[np.floating]
KEEP, REPLACE = 0, 1


class BusEngine(maint_envs.Model):
    """Each month an engine is kept, at a cost that grows with its mileage, or replaced."""

    model: str = "bus-engine"  # the name that problem files use
    discount: float = Field(default=0.999, ge=0, le=1)
    bands: int = Field(default=90, ge=2)  # of mileage
    replacement_cost: float = Field(default=10.0, ge=0)
    upkeep_cost: float = Field(default=0.005, ge=0)  # a month, for each band
    advance: list[float] = Field(default=[0.4, 0.58, 0.02])  # of 0, 1, 2 bands a month

    def columns(self) -> dict[str, int]:
        return {"mileage": self.bands}

    def actions(self) -> list[str]:
        return ["keep", "replace"]

    def act(self, states: Ints, actions: Ints) -> Ints:
        return states * (actions == KEEP)[:, None]

    def price(self, states: Ints, actions: Ints) -> Floats:
        return np.where(actions == REPLACE, self.replacement_cost, self.upkeep_cost * states[:, 0])

    def chance(self, afterstates: Ints, draw: maint_envs.Draw) -> Ints:
        afterstates, bands = draw(afterstates, np.array(self.advance))
        return np.minimum(afterstates + bands[:, None], self.bands - 1)


if __name__ == "__main__":
    problem = BusEngine(replacement_cost=8)
    env = gym.make("Maint/Custom-v0", path=problem)
    print("first observation:", problem.decode(env.reset(seed=0)[0]))
    oracle = solve(problem)
    print(f"optimal cost: {oracle.lower:.6f} to {oracle.upper:.6f}")
    habit = score(problem, lambda observations, _: problem.decode(observations)["mileage"] >= 70)
    print(f"replacing at band 70: {habit.gap:.1%} above it")
