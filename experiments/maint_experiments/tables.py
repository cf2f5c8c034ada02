"""Results as tables for the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.table import Table
from rich.text import Text

from maint_envs.base import printable
from maint_experiments.terminal import console

if TYPE_CHECKING:
    from maint_baselines import Score, Solution
    from maint_experiments.bench import Entry
    from maint_experiments.papers.result import Result

VISIBLE_GAP = 1e-3  # from which the oracle's policy is shown apart from its bound
_MARKS = {"match": ("", ""), "explained": ("*", "yellow"), "mismatch": ("!", "bold red")}


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], right: str = "") -> None:
    """Print a table; `right` has an "r" at the place of each column to align right."""
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False)
    for k, name in enumerate(header):
        table.add_column(
            name, justify="right" if right[k : k + 1] == "r" else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    out = console()
    out.print(printable(title), style="bold")
    out.print(table)
    out.print()


def solution(title: str, criterion: str, found: Solution) -> None:
    whose = " of the reference policy" * (not found.close or bool(found.ci))
    cost = f"{_cost(found)} (simulated, 95% interval)" if found.ci else f"{found.cost:,.10g}"
    rows = [
        (criterion + whose, cost),
        (
            "proven bounds" if found.proven else "estimated bounds, not proven",
            f"{found.lower:,.13g} to {found.upper:,.13g}",
        ),
        *((name.replace("_", " "), _detail(value)) for name, value in found.details.items()),
        ("states", f"{found.states:,}"),
        ("method", f"{found.method}, {found.seconds:.2f} s"),
    ]
    show(title, ("", ""), rows)
    _show_flags(found.flags)


def score(title: str, criterion: str, result: Score, horizon: int | None, mistakes: int) -> None:
    counted = horizon or "episode" in criterion
    rows = [
        (f"cost of {horizon} decisions" if horizon else criterion, _cost(result)),
        *((f"  {part}", _number(cost)) for part, cost in (result.split or {}).items()),
        ("optimum", optimum(result.lower, result.optimal_cost, result.proven, _number)),
        ("gap", _gap(result)),
        ("closed", _closed(result.closed)),
        ("scored", "exactly" if result.exact else "by simulation, with a 95% interval"),
        *[("masked and replaced", f"{rate(result.substituted)} of its decisions")]
        * bool(result.substituted),
        *[("failures" if counted else "failures per unit of time", "")] * bool(result.failures),
        *((f"  {name}", f"{count:.4g}") for name, count in result.failures.items()),
    ]
    show(title, ("", ""), rows)
    _show_flags(result.flags)
    if mistakes and (regret := result.regret) and abs(regret.total) > 1e-9 * abs(result.cost):
        worst = regret[:mistakes]
        lines = [(m.state, m.action, m.best, _number(m.regret)) for m in worst]
        if len(regret) > len(worst):
            rest = regret.total - sum(m.regret for m in worst)
            lines.append((f"{len(regret) - len(worst):,} other states", "", "", _number(rest)))
        lines.append(("total", "", "", _number(regret.total)))
        show("Where the regret comes from", ("state", "action", "best", "regret"), lines, "   r")


def bench(title: str, criterion: str, entries: Sequence[Entry]) -> None:
    rows, first = [], entries[0].score
    shared = {
        name: cause
        for name, cause in first.flags.items()
        if all(name in e.score.flags for e in entries)
    }
    for entry in entries:
        result = entry.score
        notes = (
            entry.detail,
            caveats(result.substituted, [name for name in result.flags if name not in shared]),
        )
        remarks = "; ".join(filter(None, notes))
        rows.append((entry.policy, _cost(result), _gap(result), _closed(result.closed), remarks))
    show(f"{title}: {criterion}", ("policy", "cost", "gap", "closed", ""), rows, " rrr")
    if not all(entry.score.exact for entry in entries):
        console().print("A cost with ± is simulated (95% interval); the others are exact.")
    _show_flags(shared)


def reproduction(paper: str, results: Sequence[Result]) -> None:
    for name in dict.fromkeys(result.table for result in results):
        cells = {(r.row, r.column): r for r in results if r.table == name}
        rows, columns = (list(dict.fromkeys(keys)) for keys in zip(*cells, strict=True))
        lines = ([row, *(_pair(cells.get((row, column))) for column in columns)] for row in rows)
        show(f"{paper}, {name}: published / computed", ["", *columns], lines, " " + "r" * 99)
        for reason in dict.fromkeys(r.reason for r in cells.values() if r.reason):
            console().print(f"* {reason}\n", style="yellow")
    counts = (f"{sum(r.status == status for r in results)} {status}" for status in _MARKS)
    console().print(f"{paper}: {', '.join(counts)}\n", style="bold")


def optimum(
    lower: float | None, cost: float | None, proven: bool | None, written: Callable[[Any], str]
) -> str:
    """The oracle's cost; from the bound up to it, if that is visibly lower."""
    text = written(cost)
    if lower is not None and cost is not None and cost - lower > VISIBLE_GAP * abs(cost):
        text = f"{written(lower)} to {text}"
    return text + " (estimate)" * (proven is False)


def caveats(substituted: float | None, flags: Iterable[str]) -> str:
    """In brief, why a score may not be what it seems."""
    masked = [f"{rate(substituted)} masked"] if substituted else []
    return ", ".join([*masked, *flags])


def rate(share: float) -> str:
    """A percentage that never rounds to 0."""
    return f"{100 * share:.3g}%"


def _pair(result: Result | None) -> Text:
    if result is None:
        return Text()

    def written(value: Any, digits: int) -> str:
        return (
            f"{value:.{digits}f}"
            if isinstance(value, float)
            else str("-" if value is None else value)
        )

    mark, style = _MARKS[result.status]
    pair = written(result.published, result.digits), written(result.computed, result.digits + 1)
    return Text(mark + " / ".join(pair), style)


def _detail(value: Any, nested: bool = False) -> str:
    if isinstance(value, dict) and nested:
        return ", ".join(map(_detail, value.values()))
    if isinstance(value, dict):
        return "\n".join(f"{key}: {_detail(item, nested=True)}" for key, item in value.items())
    return f"{value:,.7g}" if isinstance(value, float) else str(value)


def _number(value: float | None) -> str:
    if value is None:
        return "unknown"
    return (
        f"{value:,.2f}"
        if abs(value) >= 1000
        else f"{value:,.4f}"
        if abs(value) >= 0.01
        else f"{value:.6g}"
    )


def _cost(result: Score | Solution) -> str:
    reach = f" ± {float(f'{(result.ci[1] - result.ci[0]) / 2:.2g}'):,g}" if result.ci else ""
    return _number(result.cost) + reach


def _gap(result: Score) -> str:
    if result.gap is not None:
        return f"{result.gap:z.3%}"
    return "unknown" if result.excess is None else f"withheld; excess {_number(result.excess)}"


def _show_flags(flags: Mapping[str, str]) -> None:
    for name, cause in flags.items():
        console().print(f"Flag {name}: {printable(cause)}\n", style="yellow", soft_wrap=True)


def _closed(closed: float | None) -> str:
    return "-" if closed is None else f"{closed:z.3f}"
