"""Arrays in the forms in which users have them."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse

import maint_envs
from maint_baselines import solve
from maint_envs import InputError, from_arrays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SWAP = [[0, 1], [1, 0]]
# It spends 10, 2 and 1 of 13 steps in its states, which cost 1, 2 and 3.
CYCLE, COST, AVERAGE = [[0.9, 0.1, 0], [0, 0.5, 0.5], [1, 0, 0]], [[1], [2], [3]], 17 / 13
PAIRS = {"state": [0, 1, 2], "action": [0, 0, 0]}


def test_an_action_that_is_masked_everywhere_keeps_its_place(tmp_path):
    problem = from_arrays([SWAP] * 3, [[1, 2, np.inf]] * 2)
    problem.save(tmp_path / "mine.toml")
    env = gym.make("Maint/Custom-v0", path=tmp_path / "mine.toml")
    assert env.action_space.n == 3 and env.reset()[1]["action_mask"].tolist() == [1, 1, 0]
    assert solve(problem).cost == pytest.approx(1)
    with pytest.warns(UserWarning, match="names 2 of the 3"):
        named = from_arrays([SWAP] * 3, [[1, 2, np.inf]] * 2, actions=["a", "b"])
    assert named.action_names == ("a", "b", "action 2")


def test_the_columns_say_how_many_states_there_are():
    with pytest.raises(InputError, match=r"state 2, action 0: .* 2 columns"):
        from_arrays([[0.5, 0.5], [1, 0], [0, 1]], [1, 2, 3], **PAIRS)
    wide = np.pad(CYCLE, ((0, 0), (0, 1)))
    with pytest.warns(UserWarning, match="from state 3 on"):
        assert solve(from_arrays(wide, [1, 2, 3], **PAIRS)).cost == pytest.approx(AVERAGE)
    with pytest.warns(UserWarning, match="from state 3 on"):
        from_arrays([np.pad(CYCLE, (0, 1))], [*COST, [np.inf]])
    with pytest.raises(InputError, match="state 3 has no feasible action"):
        from_arrays(wide, [1, 2, 3], start=[1, 0, 0, 0], **PAIRS)


@pytest.mark.parametrize("remainder", [1 - 0.9 - 0.1, -float(np.finfo(np.float32).eps)])
def test_a_remainder_just_below_zero_is_zero(remainder):
    row = [0.9, 0.1, remainder]
    problem = from_arrays([[row, *CYCLE[1:]]], COST, start=row)
    assert solve(problem).cost == pytest.approx(AVERAGE, rel=1e-9)


def test_repeated_entries_are_summed_before_they_are_judged():
    entries = [1, -0.1, 0.1, 0.5, 0.5, 1], [0, 0, 1, 1, 2, 0], [0, 3, 5, 6]
    problem = from_arrays(sparse.csr_array(entries), [1, 2, 3], **PAIRS)
    assert solve(problem).cost == pytest.approx(AVERAGE)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_argument_may_be_sparse(layout, kind):
    def form(rows):
        return getattr(sparse, f"{layout}_{kind}")(np.array(rows, np.float32))

    optional = {"duration": [[2]] * 3, "start": [[0, 1, 0]], "observations": np.eye(3)}
    optional = {name: form(rows) for name, rows in optional.items()}
    by_table = from_arrays([form(CYCLE)], form(COST), **optional)
    by_pair = from_arrays(form(CYCLE), form(COST), **PAIRS, **optional)
    assert [solve(by_table).cost, solve(by_pair).cost] == pytest.approx([AVERAGE / 2] * 2)


def test_tuples_are_rows_and_one_duration_serves_all_pairs():
    assert from_arrays([tuple(map(tuple, CYCLE))], COST) == from_arrays([CYCLE], COST)
    timed = from_arrays(CYCLE, [1, 2, 3], duration=2, **PAIRS)
    assert solve(timed).cost == pytest.approx(AVERAGE / 2)


def test_a_numpy_mask_is_not_dropped_silently():
    with pytest.warns(UserWarning, match="mask on `cost` is ignored"):
        from_arrays([SWAP] * 2, np.ma.masked_equal([[1, 0], [1, 2]], 0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": [SWAP, [[0, 1], [1.001, -0.001]]]}, "state 1, action 1: .* negative"),
        ({"transition": [SWAP, [[np.nan, 1], [1, 0]]]}, "state 0, action 1: .* NaN"),
        ({"transition": [[[0, 0], [0.5, 0]], SWAP]}, "state 0, action 0: .* but to 0$"),
        ({"cost": [[1, 1], [-np.inf, 1]]}, "state 1, action 0: `cost`"),
        ({"cost": [[1, 1], [1]]}, "`cost` is not an array"),
        ({"duration": [[1, -1], [1, 1]]}, "state 0, action 1: its duration"),
        ({"duration": [[1, 1], [np.nan, 1]]}, "state 1, action 0: `duration`"),
        ({"duration": [1, 2, 3]}, r"`duration` must have the shape \(2, 2\)"),
        ({"start": [1.5, -0.5]}, "state 1: `start`"),
        ({"observations": [[0], [np.nan]]}, "state 1: `observations`"),
        ({"observations": [[3], [3]]}, "states 0 and 1"),
    ],
)
def test_a_fault_names_its_place(changes, message):
    with pytest.raises(InputError, match=message):
        from_arrays(**{"transition": [SWAP] * 2, "cost": np.ones((2, 2))} | changes)


def test_arrays_keep_the_names_that_their_runs_are_filed_under():
    table = from_arrays([CYCLE], COST, duration=2, start=[0, 1, 0], observations=np.eye(3))
    pairs = from_arrays(CYCLE, [1, 2, 3], **PAIRS)
    assert (table.file, pairs.file) == (
        "arrays-4a511e1ec7f8659b.npz",
        "arrays-3581bff565551189.npz",
    )
    assert table.actions is None and maint_envs.load(table, discount=1) == table
