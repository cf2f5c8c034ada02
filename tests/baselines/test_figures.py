"""The public figures: their numbers, their layout and their files."""

import itertools
import pickle
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import maint_envs
from maint_baselines import plot_cost_graph, plot_episode, plot_policy, score, solve
from maint_baselines.plotting import solution_figures
from maint_envs import InputError
from maint_envs.core import Chart, Marks, PolicySummary, Ruler, StateRow, amount
from maint_envs.figures import Sheet, house_style, name_scale, number_scale, policy_picture, save

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:matplotlib knows no font")]
NAMES = ["Главный циркуляционный насос первого контура " * 2 + "A", "主循环泵" * 9, "$x_1^$"]


def machine():
    """New, worn or broken. Running to failure spends 0.4, 0.4 and 0.2 of the time in these."""
    run = [[0.5, 0.5, 0], [0, 0.5, 0.5], [1, 0, 0]]
    return maint_envs.from_arrays([run, [[1, 0, 0]] * 3], [[0, 3], [0, 3], [20, 21]])


def run_to_failure(observations, masks):
    return np.zeros(len(observations), int)


def parts(names, unit=1.0, money=1.0):
    components = {
        name: {
            "lifetime": {"distribution": "weibull", "shape": 4, "scale": (5 + place % 3) * unit},
            "cost": (2 + place) * money,
            "failure_cost": 9 * money,
        }
        for place, name in enumerate(names)
    }
    keys = {"interval": unit, "reliability": 0.7, "setup_cost": 5 * money}
    transport = maint_envs.load("Maint/Transport-v0")
    return type(transport)(format=1, model="replacement", components=components, **keys)


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def assert_labels_apart(figure):
    labels, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            labels[text] = text.get_window_extent(renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        FigureCanvasAgg(figure).draw()
    assert len(labels) > 5
    pairs = itertools.combinations(labels, 2)
    assert not [(a, b) for a, b in pairs if labels[a].overlaps(labels[b])]
    inside = figure.bbox.contains
    assert not [text for text, box in labels.items() if not (inside(*box.min) and inside(*box.max))]


def test_the_picture_has_the_figures_of_a_chain_solved_by_hand():
    # The optimum renews a worn machine, at 3 in each 3 steps. Running on costs 20 in each 5.
    figure = plot_policy(machine(), run_to_failure)
    text = words(figure)
    assert "Costs 1, and has no regret" in text
    assert "in 40% of decisions. Their regret adds 3 (300%)" in text
    assert "Costliest states: 40% of decisions, 100% of regret" in text
    bars, _, rings = figure.axes[1].collections
    heights = np.array([np.ptp(path.vertices[:, 1]) for path in bars.get_paths()])
    assert heights / heights.sum() == pytest.approx([0.4, 0.4, 0.2])
    assert rings.get_offsets()[:, 0].tolist() == [1]


def test_an_equally_good_action_is_no_mistake():
    problem = maint_envs.from_arrays([[[0.5, 0.5]] * 2] * 2, [[1, 1], [2, 2]])
    figure = plot_policy(problem, "random")
    assert words(figure).count("has no regret") == 2


@pytest.mark.parametrize(
    ("task", "rule"),
    [
        ("SevenComponent", "minimal"),
        ("TwoComponent", "random"),
        ("PlanOrPostpone", "fixed-day"),
        ("Bogie", "common"),
    ],
)
def test_the_regret_drawn_is_the_excess_cost(task, rule):
    problem = maint_envs.load(f"Maint/{task}-v0")
    result, figure = score(problem, rule), plot_policy(problem, rule)
    assert f"regret adds {amount(result.cost - result.optimal_cost)} " in words(figure)
    assert_labels_apart(figure)


@pytest.mark.parametrize(("unit", "money"), [(100_000.0, 1e7), (1.25e-7, 1e-9)])
def test_labels_stay_apart_in_any_units_and_script(unit, money):
    problem = parts(NAMES, unit, money)
    assert_labels_apart(
        plot_policy(problem, {NAMES[0]: "minimal", NAMES[1]: "random", "$": "optimal"})
    )
    assert_labels_apart(plot_episode(problem))
    assert_labels_apart(plot_cost_graph(problem))


def test_labels_stay_apart_for_many_components():
    bogie = maint_envs.load("Maint/Bogie-v0")
    part = next(iter(bogie.components.values())).model_dump(exclude_none=True)
    components = {f"{NAMES[0]} {number}": part for number in range(20)}
    problem = maint_envs.load("Maint/Bogie-v0", components=components, interval=15)
    figure = plot_policy(problem, "minimal")
    assert "the 16 that lose most" in words(figure)
    assert_labels_apart(figure)
    assert_labels_apart(plot_episode(problem))
    assert_labels_apart(solution_figures(bogie, solve(bogie))["interval"])


def test_labels_stay_apart_on_a_plane_of_many_actions():
    rng = np.random.default_rng(0)
    problem = maint_envs.from_arrays(
        rng.dirichlet(np.ones(150), (9, 150)),
        rng.random((150, 9)),
        observations=rng.random((150, 3)) * [500_000, 1e-6, 1],
    )
    figure = plot_policy(problem, "minimal")
    assert "5 other actions" in words(figure)
    assert_labels_apart(figure)


@pytest.mark.parametrize("task", ["Fleet", "Grouping", "KOutOfFive"])
def test_labels_stay_apart_in_a_model_s_own_episode(task):
    assert_labels_apart(plot_episode(maint_envs.load(f"Maint/{task}-v0"), "random"))


def test_a_map_s_heading_has_room_beside_the_longest_names():
    marks = Marks(
        np.arange(3), np.arange(3), *np.zeros((2, 3), int), *[np.r_[0.5, 0.4999, 1e-4]] * 2
    )
    chart = Chart(Ruler("age"), Ruler("", NAMES), NAMES, marks.x, marks.kinds)
    summary = PolicySummary("", marks, [StateRow("new", "keep", "replace", 1, 1)], [])
    with house_style():
        figure = policy_picture(chart, {"W" * 99: summary, "Ш" * 99: summary}, [])
    assert ">99.9% of decisions and >99.9% of regret" in words(figure)
    assert_labels_apart(figure)


def test_a_crowded_scale_keeps_its_first_and_last_names():
    figure = Sheet(300, 200)
    axis = figure.subplots()
    names = [f"${number}^$ 泵" for number in range(1000)]
    name_scale(axis.xaxis, names)
    number_scale(axis.yaxis)
    axis.set(xlim=(0, 999), ylim=(0, 1e9))
    assert_labels_apart(pickle.loads(pickle.dumps(figure)))
    first, *_, last = (label.get_text().replace("\\", "") for label in axis.get_xticklabels())
    assert (first, last) == (names[0], names[-1])
    axis.set_xticks([0.5])
    assert [label.get_text() for label in axis.get_xticklabels()] == [""]


def test_a_schedule_marks_the_slots_that_differ():
    problem = maint_envs.load("Maint/Grouping-v0", **{"draw.scored": 2})
    figure = plot_policy(problem, "minimal")
    optimal, chosen = (
        {(bar.get_x(), bar.get_y()) for bar in panel.patches if bar.get_fill()}
        for panel in figure.axes
    )
    outlined = {(bar.get_x(), bar.get_y()) for bar in figure.axes[1].patches if not bar.get_fill()}
    assert outlined == optimal - chosen != set()
    assert_labels_apart(figure)


def test_a_policy_with_memory_is_named_as_left_out():
    class Remembering:
        def __call__(self, observations, masks):
            return run_to_failure(observations, masks)

        def reset(self):
            pass

    assert "Not drawn: policy, which has memory" in words(plot_policy(machine(), Remembering()))
    with pytest.raises(InputError, match="without memory"):
        plot_policy(machine(), {"mine": Remembering()})
    assert (
        len(plot_episode(machine(), Remembering(), decisions=7).axes[0].lines[0].get_xdata()) == 16
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plot_policy("Maint/Transport-v0"), "expected a problem"),
        (lambda: plot_policy(machine(), "optimum"), "optimal"),
        (lambda: plot_policy(machine(), {}), "empty"),
        (lambda: plot_episode(machine(), decisions=0), "at least 1"),
        (lambda: plot_cost_graph(machine()), "no cost graph"),
    ],
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_users_settings_neither_change_a_figure_nor_are_changed():
    usual = plot_episode(machine())._repr_png_()
    with mpl.rc_context(
        {"font.size": 30, "axes.grid": True, "text.usetex": True, "font.family": "serif"}
    ):
        settings = dict(dict.items(mpl.rcParams))
        assert plot_episode(machine())._repr_png_() == usual
        assert dict(dict.items(mpl.rcParams)) == settings


def test_the_pdf_is_reproducible_and_has_truetype_fonts(tmp_path):
    for name in "ab":
        figure = Sheet(200, 20)
        figure.add_caption("from $5^ to $6, Öl, насос")
        save(figure, tmp_path / f"{name}.png")
    figure.savefig(tmp_path / "own.pdf")
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()
    for name in ("a.pdf", "own.pdf"):
        pdf = (tmp_path / name).read_bytes()
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(tmp_path / "own.svg")
    assert "from $5^ to $6, Öl, насос" in (tmp_path / "own.svg").read_text(encoding="utf-8")


def test_matplotlib_is_imported_only_to_draw_and_pyplot_never():
    code = (
        "import sys, maint_baselines, maint_envs; assert 'matplotlib' not in sys.modules;"
        "maint_baselines.plot_episode(maint_envs.load('Maint/Bogie-v0'), 'minimal')._repr_png_();"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
