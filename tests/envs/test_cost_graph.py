import itertools

import numpy as np
import pytest

import maint_envs
from maint_envs.blocks import Portfolios, Work
from support import FIVE, SEVEN, TRANSPORT, brute_force_cost, random_graph


def work_costs(components, steps):
    parts, others = (
        {n: Work(**node) for n, node in nodes.items()} for nodes in (components, steps)
    )
    portfolios = Portfolios(parts, others, 0)
    return dict(zip(map(tuple, portfolios.members.tolist()), portfolios.cost, strict=True))


@pytest.mark.parametrize("seed", range(30))
def test_portfolio_costs_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    components, steps = random_graph(rng, rng.integers(1, 5), rng.integers(0, 3))
    ours = work_costs(components, steps)
    for members in itertools.product([False, True], repeat=len(components)):
        wanted = list(itertools.compress(components, members))
        assert ours.get(members, np.inf) == brute_force_cost(
            components | steps, wanted, list(steps)
        )


def test_free_arcs_that_form_cycles_do_not_lower_the_cost():
    chain = {
        "a": {"cost": 10, "cost_with": {"b": 0}},
        "b": {"cost_with": {"a": 10, "c": 0}},
        "c": {"cost_with": {"b": 10}},
    }
    assert work_costs(chain, {})[True, True, True] == 30


@pytest.mark.parametrize(
    ("task", "name", "cost"),
    [
        (FIVE, "replace c1, c5", 400),
        (FIVE, "replace c1, c4, c5", 520),
        (TRANSPORT, "replace wheels", 388 + 1218),
        (TRANSPORT, "do nothing", 0),
    ],
)
def test_the_thesis_s_worked_examples(task, name, cost):
    portfolios = maint_envs.load(task).dynamics.portfolios
    assert portfolios.cost[portfolios.names.index(name)] == cost


def test_structure_leaves_as_many_portfolios_as_in_the_thesis():
    assert [len(maint_envs.load(task).action_names) for task in (FIVE, SEVEN)] == [24, 96]


@pytest.mark.parametrize("unit", [1e-9, 0.01, 0.1, 1 / 3])
def test_equally_cheap_portfolios_tie_in_any_unit_of_money(unit):
    def chosen(unit):
        problem = maint_envs.load("Maint/SevenComponent-v0")
        components, steps = (
            {
                name: Work(
                    cost=work.cost and work.cost * unit,
                    cost_with={other: cost * unit for other, cost in work.cost_with.items()},
                )
                for name, work in nodes.items()
            }
            for nodes in (problem.components, problem.steps)
        )
        portfolios = Portfolios(components, steps, problem.setup_cost * unit)
        masks = np.random.default_rng(0).random((500, len(portfolios))) < 0.3
        return portfolios.cheapest(masks, np.zeros((500, 7), bool)), portfolios.cost, masks

    whole_numbers, costs, masks = chosen(1)
    assert np.array_equal(whole_numbers, np.where(masks, costs, np.inf).argmin(axis=1))
    assert np.array_equal(chosen(unit)[0], whole_numbers)
