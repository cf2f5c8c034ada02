from pathlib import Path

import numpy as np


def learn(problem, *, seed, steps, watch, aim=0.9, mood="calm"):
    with Path("seeds.txt").open("a") as file:
        print(seed, file=file)
    if mood == "broken":
        raise RuntimeError("no luck")
    chance = abs(aim - 0.3)
    return lambda observations, masks: np.tile([1 - chance, chance], (len(masks), 1))
