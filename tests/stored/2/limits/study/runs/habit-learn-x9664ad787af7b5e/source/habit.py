"""An offline learner that always does what the data did most often."""

import numpy as np


class Habit:
    def __init__(self, action):
        self.action = int(action)

    def __call__(self, observations, masks):
        return np.full(len(masks), self.action)

    def save(self, folder):
        (folder / "action.txt").write_text(str(self.action))


def learn(problem, *, seed, data, watch):
    counts = np.bincount(data.actions)
    policy = Habit(counts.argmax())
    watch(0, policy, share=counts.max() / len(data))
    return policy


def load(folder, problem):
    return Habit((folder / "action.txt").read_text())
