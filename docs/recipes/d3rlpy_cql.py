"""d3rlpy's discrete CQL on noisy logs of a heuristic that is 15.8% above Transport's optimum.

On one seed it ends 4.4% above it.

d3rlpy has one gamma, so it suits only a discounted problem whose steps are equally long. It has no
masks either: its targets range over masked actions too, and only the conservative penalty keeps
those down. The policy that is scored takes the best feasible action.

d3rlpy pins gymnasium 1.0.0, which is too old for us. Install it first and maint-envs after it; pip
then reports the conflict, which does not affect this script.

Run with d3rlpy 2.8.1 and torch 2.13.0, in under a minute on one core.
"""

import d3rlpy
import numpy as np

from maint_baselines import collect, score
from maint_envs import load

problem = load("Maint/Transport-v0")
data = collect(problem, "age", steps=100_000, epsilon=0.2)
gamma, actions = data.discounts[0], np.arange(len(problem.action_names))
assert problem.criterion == "discounted" and np.allclose(data.discounts, gamma)

d3rlpy.seed(0)
dataset = d3rlpy.dataset.MDPDataset(
    data.observations,
    data.actions,
    # No episode terminates, so taking out the mean reward shifts all values alike.
    (data.rewards - data.rewards.mean()) / data.rewards.std(),
    terminals=data.terminated,
    timeouts=data.truncated,
    action_size=len(actions),
)
cql = d3rlpy.algos.DiscreteCQLConfig(
    gamma=gamma, alpha=0.1, batch_size=128, learning_rate=1e-3, target_update_interval=100
).create()
no_logs = d3rlpy.logging.NoopAdapterFactory()
cql.fit(dataset, 5000, n_steps_per_epoch=5000, logger_adapter=no_logs, show_progress=False)


def policy(observations, masks):
    values = [cql.predict_value(observations, np.full(len(masks), action)) for action in actions]
    return np.where(masks, np.column_stack(values), -np.inf).argmax(axis=1)


result = score(problem, policy)
print(
    f"gap {result.gap:.1%}, exact: {result.exact}; the heuristic's {score(problem, 'age').gap:.1%}"
)
