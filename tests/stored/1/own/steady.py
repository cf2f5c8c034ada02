import numpy as np


class Steady:
    def __init__(self, action):
        self.action = action

    def __call__(self, observations, masks):
        return np.full(len(masks), self.action)

    def save(self, folder):
        (folder / "action.txt").write_text(str(self.action))


def load(folder, problem):
    return Steady(int((folder / "action.txt").read_text()))


def learn(problem, *, seed, watch, steps=100, action=0, interrupted=False):
    watch(steps // 2, Steady(action))
    if interrupted:
        raise KeyboardInterrupt
    return Steady(action)


def rule(problem, action=0):
    return Steady(action)
