"""The policies that every model has, and the checked way to ask any policy for its decisions."""

import inspect
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from maint_envs import InputError, Problem
from maint_envs.base import Array, Floats, Ints, Policy, unknown
from maint_envs.core import ABSENT, Choices, Table
from maint_envs.problems import handed, scored

Rule = Callable[..., Any]  # a policy, or a function of the problem that returns one
_problem_of: dict[int, Problem] = {}  # by the id of each policy that we have handed out

_OBSERVATIONS = {"obs", "observation", "observations", "state", "states"}
_TWO_FORMS = (
    "a rule is a policy, which takes (observations, masks), or a function of `problem` that "
    "returns a policy"
)
_NO_EXACT_SCORE = (
    "it has no exact score; return action probabilities, or have it simulated (simulate=True, "
    "--simulate)"
)


class TablePolicy:
    """One fixed action per state. Takes a batch or a single observation."""

    def __init__(self, table: Table, actions: Ints) -> None:
        self._dynamics, self._states = table.dynamics, table.states
        self.actions = actions

    def __call__(self, observations: Array, masks: Array | None = None) -> Any:
        batch = np.atleast_2d(observations)
        if batch.shape[1] != len(self._dynamics.view.names):
            raise InputError("these observations are not from the problem that was solved")
        states = self._states.find(self._dynamics.view.recover(batch))
        if (states == ABSENT).any():
            stranger = self._dynamics.view.describe(batch[states.argmin()])
            raise InputError(f"the problem that was solved never reaches this state: {stranger}")
        actions = self.actions[states].astype(np.int64)
        return actions if np.ndim(observations) == 2 else actions[0]


def uniform(choices: Choices, observations: Array, masks: Array) -> Floats:
    """Every feasible action with the same probability."""
    return masks / choices.totals(masks)


def has_memory(policy: Policy) -> bool:
    """A policy declares that it remembers the past by having a `reset` method."""
    return callable(getattr(policy, "reset", None))


def policy_for(problem: Problem, rule: Rule, /, **parameters: Any) -> Policy:
    """The rule itself if it is a policy, and else the policy that it makes for this problem.

    Args:
        rule: a policy, or a function or class that takes the problem.
        parameters: further keyword arguments of such a function or class.
    """
    if not callable(rule):
        raise InputError(f"a policy is a name or a callable, not {rule!r:.60}")
    name = getattr(rule, "__name__", type(rule).__name__)
    signature = _maker_signature(rule)
    if signature is None:
        if parameters:
            raise InputError(f"{name} is a policy already, so it takes no parameters")
        return _moved(rule, problem)

    arguments = list(signature.parameters.values())
    if not arguments or arguments[0].name in _OBSERVATIONS:
        raise InputError(f"{name} takes ({', '.join(signature.parameters)}), but {_TWO_FORMS}")
    first, *others = arguments
    if not any(argument.kind is argument.VAR_KEYWORD for argument in others):
        names = [argument.name for argument in others]
        for key in parameters:
            if not names:
                raise InputError(f"{name} takes no parameters, but was given {key!r}")
            if key not in names:
                raise InputError(f"{name}: {unknown('parameter', key, names)}")
    try:
        if first.kind is first.KEYWORD_ONLY:
            call = signature.bind(**{first.name: problem}, **parameters)
        else:
            call = signature.bind(problem, **parameters)
    except TypeError as error:
        raise InputError(f"{name}: {error}; {_TWO_FORMS}") from None

    policy: Policy = rule(*call.args, **call.kwargs)
    if not callable(policy) or _maker_signature(policy) is not None:
        raise InputError(
            f"{name}(problem) returned {policy!r:.60}; it must return a policy, which takes "
            "(observations, masks)"
        )
    return _moved(policy, problem)


def made_for(problem: Problem, policy: Policy) -> Policy:
    """Remember whose observations the policy reads, for as long as it lives."""
    if id(policy) not in _problem_of:
        _problem_of[id(policy)] = problem.model_copy()  # so that the problem itself can be dropped
        weakref.finalize(policy, _problem_of.pop, id(policy))
    return policy


def _moved(policy: Any, problem: Problem) -> Policy:
    """A trained policy, or a family's, converts this problem's scale to its own. Others cannot."""
    if hasattr(type(policy), "for_problem"):
        return policy.for_problem(problem)
    if own := _problem_of.get(id(policy)):
        own.refuse_to_misread(problem, np.ones(len(problem.observation_names)))
    return policy


def _maker_signature(rule: Rule) -> inspect.Signature | None:
    """The signature of a rule that has yet to be given the problem; None for a policy."""
    try:
        outer, inner = inspect.signature(rule, follow_wrapped=False), inspect.signature(rule)
    except (TypeError, ValueError):  # compiled code may not say what it takes
        return None
    first = next(iter(outer.parameters.values()), None)
    # A decorator that passes everything on takes what the function inside it takes.
    signature = inner if first and first.kind is first.VAR_POSITIONAL else outer
    if inspect.isclass(rule) or list(signature.parameters)[:1] == ["problem"]:
        return signature
    try:
        outer.bind("observations", "masks")
    except TypeError:
        return signature
    return None


@contextmanager
def asked_about(problem: Problem) -> Iterator[None]:
    """Within this, a policy is refused if it decodes observations on another problem's scale."""
    outer = scored.set(problem)
    try:
        yield
    finally:
        scored.reset(outer)


def as_array(values: Any) -> Array:
    """Also of a torch tensor, on any device."""
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)


def ask(policy: Policy, observations: Array, masks: Array, choices: Choices) -> Array:
    """The policy's answer to observations (batch, entries) and masks (batch, actions).

    Returns:
        Integer actions (batch, *choices.shape), or float probabilities (batch, actions). Where the
        parts of an action are not drawn independently, those are (batch, *choices.sizes).
    """
    handed.set(batch := observations.copy())
    answer = policy(batch, masks.copy())
    handed.set(None)
    if isinstance(answer, tuple):
        raise InputError("the policy returned a tuple; return the actions alone")
    answer = as_array(answer)
    shape = (len(masks), *choices.shape)
    if answer.shape == shape and answer.dtype.kind in "biu":
        if not choices.hold(answer.astype(np.int64)):
            raise InputError(f"the policy returned an action outside {choices.space()}")
        return answer.astype(np.int64)
    is_joint = answer.ndim > 2 and answer.shape == (len(masks), *choices.sizes)
    if (is_joint or answer.shape == masks.shape) and answer.dtype.kind in "biuf":
        parts = tuple(range(1, answer.ndim))
        totals = answer.sum(parts, float, keepdims=True) if is_joint else choices.totals(answer)
        if not (answer.min() >= 0 and np.abs(totals - 1).max() < 1e-3):
            raise InputError("each row of the policy's probabilities must be >= 0 and sum to 1")
        return answer / totals
    raise InputError(
        f"for {len(masks)} observations the policy must return integers of shape {shape} or "
        f"probabilities of shape {masks.shape}, not {answer.dtype} of shape {answer.shape}"
    )


def check_repeatable(first: Array, second: Array, consequence: str = _NO_EXACT_SCORE) -> None:
    """One sample of a random policy would be scored as if it were the policy."""
    if first.shape != second.shape or not np.allclose(first, second, rtol=0, atol=1e-6):
        raise InputError(f"the policy gave two answers for the same observations, so {consequence}")
