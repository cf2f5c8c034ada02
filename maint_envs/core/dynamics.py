"""What every model states: its actions, its criterion, and what is observed.

A finite model goes on in `finite`. Any other samples itself, as `SampledDynamics`. A model writes
the abstract methods, and overrides any of the others whose default does not suit it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.core.choices import Choices
from maint_envs.core.figures import Chart, Trace
from maint_envs.core.remembering import derived
from maint_envs.core.simulator import Simulator, Step
from maint_envs.core.view import StateView, View
from maint_envs.limits import Size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

P = TypeVar("P")  # the problem


@dataclass(frozen=True)
class Criterion:
    """The expected cost of an episode, the discounted cost, or the long-run cost rate."""

    discount: float
    episodic: bool

    @property
    def name(self) -> str:
        if self.episodic:
            return f"expected {'' if self.discount == 1 else 'discounted '}cost of an episode"
        return "cost per unit of time" if self.discount == 1 else "expected discounted cost"

    def discount_and_weight(self, duration: Floats) -> tuple[Floats, Floats]:
        """The discount over each duration, and how much that duration counts in the criterion.

        In an episode, a step of no duration is the last: nothing after it counts.
        """
        if self.episodic:
            last = duration == 0
            if self.discount == 1:
                return ~last * 1.0, last * 1.0
            duration = np.where(last, np.inf, duration)
        if self.discount == 1:
            return np.ones_like(duration), duration
        exponent = duration * (np.log(self.discount) if self.discount else -np.inf)
        return np.exp(exponent), -np.expm1(exponent)


class Part(NamedTuple):
    """One part of the action, as an agent of its own would have it."""

    name: str
    entries: Ints  # (entries,) its places in an observation; others may see some too, as a clock
    kind: str = ""  # the name of all parts that are like it, if it may have such


class Preview(NamedTuple):
    """What some decisions do before chance acts, as far as the one who takes them can tell."""

    features: Array  # (decisions, features) of each afterstate, in [0, 1]
    prices: Floats
    final: Bools | bool = False  # whether the decision ends the episode


class Dynamics(ABC, Generic[P]):
    """A model's process, for one problem. States come in batches, one a row.

    Attributes:
        cost_names: the parts into which a cost is split.
        discount: per unit of time; 1 asks for the long-run average cost, unless `episodic`.
        episodic: whether episodes terminate, and the criterion is their total cost.
        episode_time: the elapsed time at which an episode is truncated.
        drawn_keys: those of the problem that each episode draws anew.
        has_previews: whether `preview` can answer, which the `afterstate` agent needs.
        why_no_table: for a user who asks for one, if it is neither finite nor sampled from any.
    """

    action_names: tuple[str, ...]
    view: View
    component_names: tuple[str, ...] = ()
    cost_names: tuple[str, ...] = ("cost",)
    discount: float = 1.0
    episodic: bool = False
    episode_time: float = math.inf
    drawn_keys: tuple[str, ...] = ()
    has_previews: bool = False
    why_no_table: str = "this problem's states cannot be enumerated"

    def __init__(self, problem: P) -> None:
        self.problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles rebuild the shared tables instead of carrying them.
        return getattr, (self.problem, "dynamics")

    @abstractmethod
    def mask(self, states: Array) -> Array:
        """(states, actions) int8, 1 where the action is feasible."""

    @abstractmethod
    def cheapest(self, observations: Array, masks: Array) -> Ints:
        """The feasible action that costs least now: the `minimal` policy."""

    # The rest have defaults.

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The feasible action that stands in for each masked one."""
        return masks.argmax(axis=1)

    def failures(self, states: Array) -> Array:
        """(states, components) the failures that have come to light at this decision."""
        return np.zeros((len(states), len(self.component_names)))

    def itemised(self, states: Array, step: Step) -> tuple[Floats, Array]:
        """A sampled step's (systems, cost names) costs, and its (systems, components) failures.

        A failure counts in the step that pays for it: as a rule, the one that starts with it.
        """
        return step.cost[:, None], self.failures(states)

    def place(self, observations: Array, rng: np.random.Generator) -> Array:
        """States that show these observations, with what is hidden drawn at random."""
        assert isinstance(self.view, StateView)  # any other cannot have encoded them
        return self.view.recover(observations)

    def estimate_size(self) -> Size | None:
        """About how large the table is, so that one too large is refused before any work."""
        return None

    def other_instances(self) -> dict[str, Any]:
        """If scores are taken on a fixed set of instances, the keys to override for another."""
        return {}

    @cached_property
    def criterion(self) -> Criterion:
        return Criterion(self.discount, self.episodic)

    def of_members(
        self, members: Any, count: int, rng: np.random.Generator
    ) -> tuple[Simulator, Array]:
        """With `drawn_keys`: new systems of the `members` that a user picks, or of a new draw."""
        raise NotImplementedError(f"{type(self).__name__} draws keys, so it needs `of_members`")

    # An action that has parts needs both of these, and `part_costs` in its steps.

    @cached_property
    def choices(self) -> Choices:
        """The layout of the actions: by default, one choice for the whole system."""
        return Choices(len(self.action_names))

    def division(self) -> Sequence[Part]:
        """Each part's name and what it observes, in the order of `choices`."""
        return ()

    # What the `afterstate` agent is told.

    def preview(self, observations: Array, rows: Ints, actions: Ints) -> Preview:
        """Of the (decisions,) actions, each taken in its row of the observations.

        Where an action has several parts, `actions` are columns of the mask: one part's option.
        """
        raise NotImplementedError(f"{type(self).__name__} has no previews")

    def feature_scale(self) -> Floats:
        """(2, kinds, features) offsets and scales, as a `View` has them, of the first features.

        The rest mean the same on any variant. Kinds of part are in the order of their names.
        """
        return scale_of(np.ones(0))

    # What figures show.

    def trace(self, states: Array, actions: Ints) -> Trace:
        """What a timeline shows of these decisions: by default, their observations."""
        entries = self.view.decode(self.view.observe(states))
        values = np.column_stack(list(entries.values()))
        never = np.zeros(values.shape, bool)
        return Trace("Observation", self.view.names, values, values.copy(), never, never)

    def chart(self, states: Array, actions: Ints) -> Chart | None:
        """These decisions on a policy's map. With None, its axes are two observed entries."""
        return None

    def episode_text(self, times: Floats, states: Array, actions: Ints) -> str | None:
        """An episode, whose last state has no action. With None, it is a table of the trace."""
        return None

    def episode_figure(self, times: Floats, states: Array, actions: Ints) -> "Figure | None":
        """The same as a figure. With None, it is a timeline of the trace."""
        return None


class SampledDynamics(Dynamics[P], Simulator):
    """A model that is not enumerated, and so writes its own `reset` and `step`."""

    def observe(self, states: Array) -> Array:
        return self.view.observe(states)

    def fastest(self) -> Simulator:
        """Itself, unless it has a table after all."""
        return self


def carried_out(dynamics: Dynamics[Any], masks: Array, actions: Ints) -> Ints:
    """The actions, with each masked one replaced by its substitute."""
    masked = dynamics.choices.masked(masks, actions)
    actions = actions.astype(np.int64)
    if masked.any():
        actions[masked] = dynamics.substitute(masks[masked], actions[masked])
    return actions


def action_name(dynamics: Dynamics[Any], action: Ints | int) -> str:
    """One action in words. Of one that has parts, those that do something."""
    if not dynamics.choices.has_parts:
        return dynamics.action_names[int(action)]
    working = (action + dynamics.choices.starts)[np.asarray(action) > 0]
    return "; ".join(dynamics.action_names[option] for option in working) or "do nothing"


def episode_end(dynamics: Dynamics[Any]) -> float:
    """`episode_time`, less the rounding error of summed durations."""
    return dynamics.episode_time * (1 - 1e-9)


def estimated_size(dynamics: Dynamics[Any]) -> Size | None:
    """The model's estimate, made once."""
    return derived(dynamics, Size, dynamics.estimate_size)


def trace_of(dynamics: Dynamics[Any], states: Array, actions: Ints) -> Trace:
    """The trace of an episode so far. The last state has no action."""
    # Trace the pending decision with any action, then undo the effect.
    pending = dynamics.cheapest(dynamics.view.observe(states[-1:]), dynamics.mask(states[-1:]))
    trace = dynamics.trace(states, np.concatenate([actions, pending]))
    trace.after[-1], trace.renewed[-1] = trace.before[-1], False
    return trace


def scale_of(scales: Floats, offsets: Floats | float = 0.0) -> Floats:
    """A `feature_scale`, from (features,) or (kinds, features) scales."""
    return np.array(np.broadcast_arrays(offsets, np.atleast_2d(scales)), float)
