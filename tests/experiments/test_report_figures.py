"""The figures of reports and of `bench`: what they draw, and that their labels have room."""

import math
import subprocess
import sys
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import matplotlib as mpl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from maint_envs import InputError
from maint_experiments import plot_curves, plot_gaps, plot_grid
from maint_experiments.figures import colour, learning_curve
from maint_experiments.report import figures, statistics
from maint_experiments.report.results import read
from maint_experiments.report.results_file import write_results
from maint_experiments.report.rows import GridPoint, Result, Results, by_task
from maint_experiments.report.writing import write_report
from maint_experiments.runs import Point, write_curve

STUDY = Path(__file__).parents[1] / "stored/1/study"
LONG = "WWW a very long name, components.wheels.lifetime.scale=500000.0 " + "W" * 50


def row(task, policy, seed, gap, optimum=100.0, steps=1000, **fields):
    cost, run = optimum * (1 + gap), f"{task} {policy} {seed}"
    plain = Result(task, policy, seed, cost, None, None, optimum, gap, 1 - gap, True, steps, 1, run)
    return plain._replace(**fields)


def lines(figure):
    return {line.get_label(): line for axis in figure.axes for line in axis.lines}


def collisions(figure):
    """Pairs of drawn texts that overlap, and texts that leave the figure or enter a plot."""
    boxes = {}
    draw = Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text():
            boxes[text] = text.get_window_extent(renderer).padded(-0.5)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", recording)
        FigureCanvasAgg(figure).draw()
    assert len(boxes) > 4
    faults = [pair for pair in combinations(boxes, 2) if boxes[pair[0]].overlaps(boxes[pair[1]])]
    for text, box in boxes.items():
        is_inside = figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)
        if not is_inside or any(box.overlaps(axis.bbox) for axis in figure.axes):
            faults.append(text)
    return faults


def study(folder, names, gaps, optimum, values):
    """A grid over `values`, with a learning curve for every run."""
    results = Results("study", [])
    for value in values:
        task = f"{names[0]} scale={value}"
        grids = (GridPoint("problem", "study", names[0], {names[0][-70:]: value}),)
        common = {"optimum": optimum, "grids": grids}
        results.rows.append(row(task, "opportunistic", None, gaps[-1], **common))
        for number, name in enumerate(names):
            for seed, gap in enumerate(gaps):
                run = row(task, name, seed, gap, steps=1000 * 30 ** (number % 6), **common)
                results.rows.append(run)
                results.folders[run.key] = curve = folder / str(len(results.rows))
                curve.mkdir()
                points = [(0, 0, run.cost, gaps[-1], 0), (run.steps, 1, run.cost, gap, 1)]
                write_curve(curve, [Point(*point) for point in points])
    return results


CASES = {
    "long names": ([f"{LONG}{n}" for n in range(3)], [0.01, 0.3], 1e3, [500_000, 500_001, 9e5]),
    "many agents": ([f"learner number {n}" for n in range(24)], [0.0, 0.02], 1e-12, [1e-9, 1e-3]),
    "huge range": (["x", "y"], [-1e-3, 1e-12, 1e14], 1e17, [1e-18, 1e18]),
    "tiny range": (["x"], [0.0123456, 0.0123457], 123456789.0, [0.1000001, 0.1000002]),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_labels_never_collide(case, tmp_path):
    results = study(tmp_path, *CASES[case])
    drawn = figures.draw(results, statistics.overall(results.rows)[1])
    assert len(drawn) == 5
    one_task = Results("one", [run for run in results.rows if run.task == results.rows[0].task])
    drawn["one task"] = figures.draw(one_task, [])["gaps"]
    names, gaps, optimum, _ = CASES[case]
    curve = [Point(10**9 * n, 1, optimum * (1 + gap), None, None) for n, gap in enumerate(gaps)]
    heuristics = {f"{name}.": SimpleNamespace(cost=optimum, gap=None) for name in names}
    drawn["bench"] = learning_curve(LONG, names[0], curve, heuristics)
    assert {name: collisions(figure) for name, figure in drawn.items()} == {n: [] for n in drawn}


def test_an_agent_keeps_its_colour_whatever_stands_beside_it():
    def colour_among(*agents):
        rows = [row("a", agent, 0, 0.1) for agent in agents]
        return lines(figures.draw(Results("study", rows), [])["gaps"])["my:learn"].get_color()

    bench = learning_curve("a", "my:learn", [Point(1, 1.0, 110.0, 0.1, 0.9)], {})
    assert colour_among("my:learn") == colour_among("ppo", "other:learn", "my:learn")
    assert colour_among("my:learn") == bench.axes[0].lines[0].get_color() != colour("other:learn")
    assert colour("ppo steps=5 [mine]") == colour("ppo") != colour("maskable-ppo")


def test_a_grid_s_plot_has_the_median_cost_at_each_value(tmp_path):
    rows = []
    for hours, optimum in ((500_000, 300.0), (100_000, 100.0)):
        for rate in (1, 2):
            grids = (
                GridPoint("problem", "s", "plant", {"hours": hours}),
                GridPoint("agent", "s", "x", {"rate": rate}),
            )
            for seed, gap in enumerate((0.0, rate / 4, 5.0)):
                rows.append(
                    row(f"plant {hours}", f"x rate={rate}", seed, gap, optimum, grids=grids)
                )
    file = tmp_path / "results.csv"
    write_results(rows, file)
    by_hours = lines(plot_grid(file, key="hours"))
    assert by_hours["x rate=2"].get_xydata().tolist() == [[100_000, 150], [500_000, 450]]
    assert list(by_hours["optimum (the oracle's bound)"].get_ydata()) == [100, 300]
    by_rate = plot_grid(file, key="rate")
    assert [list(axis.lines[0].get_ydata()) for axis in by_rate.axes] == [[375, 450], [125, 150]]
    with pytest.raises(InputError, match="hours, rate"):
        plot_grid(file)


def test_the_public_functions_take_a_report_s_sources():
    assert len(lines(plot_curves(STUDY))["q-learning steps=20000 envs=64"].get_xdata()) == 3
    assert len(plot_gaps("reference").axes[0].get_yticks()) == len(by_task(read("reference").rows))
    with pytest.raises(InputError, match="no learning curves"):
        plot_curves("reference")
    with pytest.raises(InputError, match="no grid"):
        plot_grid(STUDY)


@pytest.mark.slow
@pytest.mark.parametrize("cost", [math.inf, math.nan])
def test_costs_that_are_not_finite_are_left_blank_and_explained(cost, tmp_path):
    results = study(tmp_path, ["x", "y"], [0.1, 0.2], 100.0, [1, 2])
    results.rows = [
        run if run.policy == "x" else run._replace(cost=cost, gap=None, closed=None)
        for run in results.rows
    ]
    drawn = figures.draw(results, statistics.overall(results.rows)[1])
    assert not any(map(collisions, drawn.values()))
    assert "withheld: 6 runs" in drawn["gaps"].get_supxlabel().replace("\n", " ")


def test_importing_them_is_quick():
    code = "import sys, maint_experiments; sys.exit(bool({'matplotlib', 'numpy'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_panel_is_called_simulated_only_for_the_curves_that_are(tmp_path):
    def title(*simulated):
        rows = [row("a", name, 0, 0.1, exact=name not in simulated) for name in ("x", "y", "csv")]
        write_curve(tmp_path, [Point(5, 1, 110, 0.1, 0.9)])
        results = Results("study", rows, folders={run.key: tmp_path for run in rows[:2]})
        axis = figures.draw(results, [])["curves"].axes[0]
        return axis.get_title("left") or axis.get_title()

    assert [title("csv"), title("x"), title("x", "y")] == ["a", "a (simulated: x)", "a (simulated)"]


@pytest.mark.slow
def test_a_user_s_matplotlibrc_changes_no_figure(tmp_path):
    def drawn(name):
        write_report(read(STUDY), tmp_path / name, overwrite=False)
        plot_gaps(STUDY).savefig(tmp_path / name / "own.png")
        plot_curves(STUDY).savefig(tmp_path / name / "own-curves.png")
        bench = learning_curve("t", "ppo", [Point(5, 1, 110, 0.1, 0.9)], {})
        bench.savefig(tmp_path / name / "bench.png")
        return {file.name: file.read_bytes() for file in (tmp_path / name).glob("*.png")}

    usual = drawn("usual")
    with mpl.rc_context(
        {"text.usetex": True, "font.size": 30, "axes.formatter.use_mathtext": True}
    ):
        assert drawn("theirs") == usual
