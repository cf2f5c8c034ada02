"""The cost graph as users get it: in networkx, as the work behind a portfolio, and drawn."""

import csv
import itertools
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import maint_envs
from maint_envs import InputError
from maint_envs.figures import cost_diagram, pixels
from maint_experiments.solutions import solve_into
from support import FIVE, SEVEN, TRANSPORT, brute_force_cost, random_graph

LIFETIME = {"distribution": "weibull", "shape": 3, "scale": 30}
ON_DEMAND = "Maint/InspectionOnDemand-v0"


def problem_of(components, steps=None, **keys):
    parts = {name: node | {"lifetime": LIFETIME} for name, node in components.items()}
    return maint_envs.load(FIVE, components=parts, steps=steps or {}, **keys)


def assert_can_be_carried_out(problem, jobs, wanted):
    graph, done = problem.cost_graph(), []
    for job in jobs:
        assert job.name not in done and job.after in (None, *done)
        assert job.kind == graph.nodes[job.name]["kind"]
        assert job.cost == graph.edges[job.after or graph.graph["root"], job.name]["cost"]
        done.append(job.name)
    assert {job.name for job in jobs if job.kind == "component"} == set(wanted)
    assert {job.name for job in jobs if job.kind == "step"} <= {job.after for job in jobs}


def test_the_graph_holds_the_file_s_costs_and_is_the_caller_s_to_change():
    problem = maint_envs.load(TRANSPORT)
    problem.cost_graph().clear()
    graph = problem.cost_graph()
    assert type(graph) is nx.DiGraph and graph.graph == {"root": "", "setup_cost": 388}
    kinds = {"": "root", "dismantle_engines": "step"}
    assert dict(graph.nodes(data="kind")) == kinds | dict.fromkeys(problem.components, "component")
    assert graph.number_of_edges() == 8
    assert graph.edges["chassis", "wheels"] == {"cost": 1000, "weight": 1000}
    assert nx.shortest_path_length(graph, "", "wheels", weight="weight") == 1218


def test_no_name_clashes_with_the_root():
    graph = problem_of({"root": {"cost": 0}, "0": {"cost_with": {"root": 2}}}).cost_graph()
    assert list(graph.edges(data="cost")) == [("", "root", 0), ("root", "0", 2)]
    for components in ({"": {"cost": 1}}, {"a": {"cost_with": {"": 1}}}):
        with pytest.raises(InputError, match="blank"):
            problem_of(components)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"a": {"cost": 1}}, "steps.a: a component has the same name"),
        ({"s": {"cost_with": {"x": 1}}}, "steps.s.cost_with: unknown other work 'x'"),
        ({"s": {"cost": 1, "cost_with": {"s": 1}}}, "steps.s.cost_with: unknown other work 's'"),
        ({"s": {"cost_with": {"t": 1}}, "t": {"cost_with": {"s": 1}}}, "steps.s: no path reaches"),
    ],
)
def test_a_broken_graph_is_refused(steps, message):
    with pytest.raises(InputError, match=message):
        problem_of({"a": {"cost": 1}}, steps)


@pytest.mark.parametrize("seed", range(40))
def test_the_work_is_as_cheap_as_brute_force(seed):
    rng = np.random.default_rng(seed)
    components, steps = random_graph(rng, rng.integers(1, 5), rng.integers(0, 3))
    unit = [1, 0.01, 1e-9 / 3, 1e9 / 7][seed % 4]  # most make the sums round
    for node in (components | steps).values():
        node["cost_with"] = {other: cost * unit for other, cost in node["cost_with"].items()}
        if "cost" in node:
            node["cost"] *= unit
    problem = problem_of(components, steps)
    prices = problem.dynamics.portfolios.cost
    action = 0
    for pattern in range(2 ** len(components)):
        wanted = [name for bit, name in enumerate(components) if pattern & (1 << bit)]
        least = brute_force_cost(components | steps, wanted, list(steps))
        if least == np.inf:
            with pytest.raises(InputError, match="no way to replace only"):
                problem.work(wanted)
            continue
        jobs = problem.work(wanted)
        assert jobs == problem.work(action) == problem.work(problem.action_names[action])
        assert_can_be_carried_out(problem, jobs, wanted)
        total = sum(job.cost for job in jobs)
        assert total == pytest.approx(least, rel=1e-14, abs=0)
        setup = problem.setup_cost if jobs else 0
        assert setup + total == pytest.approx(prices[action], rel=1e-14, abs=0)
        action += 1
    assert action == len(problem.action_names)


def test_the_graph_on_which_networkx_s_arborescence_raises():
    chain = {
        "1": {"cost": 10, "cost_with": {"2": 0}},
        "2": {"cost_with": {"1": 10, "3": 0}},
        "3": {"cost_with": {"2": 10}},
    }
    assert problem_of(chain).work(["3", "2", "1"]) == [
        ("1", "component", None, 10),
        ("2", "component", "1", 10),
        ("3", "component", "2", 10),
    ]


def test_an_action_s_inspections_do_not_change_its_work():
    problem = maint_envs.load(ON_DEMAND)
    for action, name in enumerate(problem.action_names):
        without = problem.work(name.partition(";")[0])
        assert problem.work(np.int64(action)) == problem.work(name) == without
    assert problem.work(np.array(9)) == problem.work({"brakes"})


@pytest.mark.parametrize(
    ("portfolio", "message"),
    [
        *((number, "from 0 to 23") for number in (24, -1, 1.0, True, None)),
        ("replace c9", "unknown action 'replace c9'"),
        ("c1", r"give it as \['c1'\]"),
        (["c1", "c9"], "unknown component 'c9'"),
        ([0, 1], "list components by name"),
        (["c2"], "only c2; add c1"),
    ],
)
def test_what_is_no_portfolio_is_refused(portfolio, message):
    with pytest.raises(InputError, match=message):
        maint_envs.load(FIVE).work(portfolio)


def test_a_name_that_two_actions_share_is_refused():
    problem = problem_of({name: {"cost": 1} for name in ("a", "b", "a, b")})
    with pytest.raises(InputError, match="several actions"):
        problem.work("replace a, b")


def crowded():
    names = [f"hydraulic pump {number} of the left main landing gear" for number in range(9)]
    names += ["W" * 300, r"$\frac{$ \$", "Öl"]
    nodes = {
        name: {"cost": 1e9, "cost_with": dict.fromkeys(names[:place][-3:], 1.2345678e-9)}
        for place, name in enumerate(names)
    }
    return problem_of(nodes, {"$5$": {"cost_with": {"Öl": 1e18}}})


@pytest.mark.parametrize(
    "make",
    [
        lambda: maint_envs.load(SEVEN),
        lambda: maint_envs.load(TRANSPORT),
        lambda: problem_of({"ä": {"cost": 1}}, setup_cost=1e9),
        crowded,
    ],
)
def test_the_figure_labels_everything_and_no_labels_meet(make):
    graph = make().cost_graph()
    figure = cost_diagram(graph)
    pixels(figure)
    (axis,) = figure.axes
    labels = [text for text in axis.texts if text.get_style() != "italic"]
    assert len(labels) == graph.number_of_nodes() + graph.number_of_edges()
    extents = [artist.get_window_extent() for artist in (*axis.texts, axis.get_legend())]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(extents, 2))
    assert all(figure.bbox.contains(*corner) for box in extents for corner in box.corners())


def test_solve_writes_the_graph_and_work_that_adds_up(tmp_path):
    problem = maint_envs.load(TRANSPORT, interval=1.5)
    solve_into(problem, None, tmp_path, False)
    assert (tmp_path / "cost-graph.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "work.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    totals = np.bincount([int(r["portfolio"]) for r in rows], [float(r["cost"]) for r in rows])
    assert totals.tolist() == problem.dynamics.portfolios.cost.tolist()
    assert [list(row.values())[2:] for row in rows if row["meaning"] == "replace wheels"] == [
        ["0", "", "setup", "", "388"],
        ["1", "dismantle_engines", "step", "", "51"],
        ["2", "wheels", "component", "dismantle_engines", "1167"],
    ]


def test_a_model_without_a_graph_writes_neither(tmp_path):
    solve_into(maint_envs.load("Maint/TwoComponent-v0"), None, tmp_path, False)
    assert not {"cost-graph.png", "work.csv"} & {file.name for file in tmp_path.iterdir()}


@pytest.mark.slow
def test_networkx_is_imported_only_for_a_graph():
    code = (
        "import sys, maint_envs.blocks, maint_envs.figures, maint_experiments.cli;"
        "maint_envs.load('Maint/PlanOrPostpone-v0'); assert 'networkx' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
