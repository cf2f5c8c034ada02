"""However a problem is written down, its answer is the same.

PROPERTY_SEEDS=50 tries that many instances of each model instead of one.
"""

import os
from functools import cache

import numpy as np
import pytest

from maint_envs.core import table_of
from properties import changes
from properties.answers import answer, assert_same, history
from properties.instances import INSTANCES, build, instance

IN_DAYS = ("plan-or-postpone", "grouping")  # their unit of time is not free
WITH_UNIT_OF_TIME = [name for name in INSTANCES if not name.startswith(IN_DAYS)]

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", 1)))
# Instances with something that the first seed lacks.
SPECIAL = [
    ("replacement", 4),  # lognormal lives, which have no best replacement age
    ("program, best interval", 1),  # a life that ends exactly at a down
]


def cases(names):
    pairs = [(name, seed) for name in names for seed in SEEDS]
    pairs += [pair for pair in SPECIAL if pair[0] in names and pair not in pairs]
    return pytest.mark.parametrize(("name", "seed"), pairs)


@cache
def original(name, seed):
    return answer(instance(name, seed))


def every_value(keys):
    """For each entry of the observation, the values that it takes in any state."""
    problem = build(keys)
    table = table_of(problem.dynamics)
    decoded = problem.decode(table.observe(np.arange(len(table.states))))
    return {entry: np.sort(values) for entry, values in decoded.items()}


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@cases(INSTANCES)
@pytest.mark.slow
def test_the_unit_of_money(name, factor, seed):
    keys = instance(name, seed)
    converted = changes.in_money(keys, factor)
    assert_same(original(name, seed), answer(converted), factor)

    (decoded, costs, _), (new_decoded, new_costs, _) = history(keys), history(converted)
    np.testing.assert_allclose(new_costs / factor, costs, rtol=1e-9)
    for entry, values in decoded.items():
        new_values = new_decoded[entry] / (factor if entry.endswith("cost") else 1)
        if keys["model"] == "grouping" and entry.endswith("cost"):
            # Options too dear to take are clipped at a margin that is 1 in ordinary units only.
            stake, extra = build(keys).dynamics.view.reach - 1, entry.replace("added", "extra")
            too_dear = decoded[extra] > stake
            assert (new_decoded[extra][too_dear] / factor > stake).all(), entry
            values, new_values = values[~too_dear], new_values[~too_dear]
        np.testing.assert_allclose(new_values, values, rtol=1e-6, atol=1e-4, err_msg=entry)


@pytest.mark.parametrize("factor", [1e-9 / 3, 7e8])
@cases(WITH_UNIT_OF_TIME)
@pytest.mark.slow
def test_the_unit_of_time(name, factor, seed):
    keys = instance(name, seed)
    discounted = keys.get("discount", 1) < 1
    if discounted:  # further out, a float cannot hold the discount per unit of time
        factor = float(np.clip(factor, 1e-3, 1e4))
    converted = changes.in_time(keys, factor)
    assert_same(original(name, seed), answer(converted), 1 if discounted else 1 / factor)

    decoded, costs, durations = history(keys)
    new_decoded, new_costs, new_durations = history(converted)
    np.testing.assert_allclose(new_costs, costs, rtol=1e-9)
    np.testing.assert_allclose(new_durations / factor, durations, rtol=1e-12)
    for entry, values in decoded.items():
        unit = factor if entry.endswith((" age", " known wear")) else 1
        np.testing.assert_allclose(new_decoded[entry] / unit, values, rtol=1e-12, err_msg=entry)


@cases(INSTANCES)
@pytest.mark.slow
def test_other_names(name, seed):
    keys = instance(name, seed)
    assert_same(original(name, seed), answer(changes.renamed(keys)))
    decoded, new_decoded = history(keys)[0], history(changes.renamed(keys))[0]
    np.testing.assert_array_equal(list(new_decoded.values()), list(decoded.values()))


@cases(INSTANCES)
@pytest.mark.slow
def test_another_order(name, seed):
    keys = instance(name, seed)
    backwards = changes.reordered(keys)
    # These take the requests as they come.
    in_order = ("greedy", "minimal") if name == "grouping, given" else ()
    changed = answer(backwards, without=in_order)
    assert_same(original(name, seed), changed, same_draws=False, same_minimal=not in_order)

    if hasattr(build(keys).dynamics, "table"):
        new_values = every_value(backwards)
        for entry, values in every_value(keys).items():
            np.testing.assert_allclose(new_values[entry], values, 1e-6, 1e-9, err_msg=entry)


@cases([name for name in INSTANCES if "two-component" not in name])
@pytest.mark.slow
def test_a_component_that_never_fails(name, seed):
    keys = instance(name, seed)
    # These pay for replacing it too.
    wasteful = (
        ("random", "block") if keys["model"] in ("replacement", "inspection", "fleet") else ()
    )
    if name == "grouping, drawn":  # a further fault would take random numbers from the others
        extended = keys | {"losses": [*keys["losses"], {"groups": keys["groups"], "cost": 0.0}]}
    else:
        extended = changes.with_idle_part(keys)
    assert_same(original(name, seed), answer(extended, without=wasteful), same_draws=False)
