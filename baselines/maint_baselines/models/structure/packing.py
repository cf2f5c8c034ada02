"""A reference policy as a record for the cache, and back."""

from typing import Any

from maint_baselines.cache import Record
from maint_baselines.models.structure.blind import schedule_of
from maint_baselines.models.structure.decomposition import single
from maint_baselines.models.structure.finite import FiniteStructure
from maint_baselines.models.structure.grid import Grid, alike, joint_states, layout_of, shared_out
from maint_baselines.models.structure.importance import ByImportance
from maint_baselines.models.structure.plans import plans_of
from maint_baselines.models.structure.policies import (
    ByComponents,
    Decide,
    FromTable,
    LookAhead,
    as_policy,
)
from maint_baselines.models.structure.thinning import Guide, StageGrid
from maint_baselines.models.structure.values import GridValues
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.structure import StructureDynamics


def pack(decide: Decide) -> dict[str, Any]:
    if isinstance(decide, LookAhead):
        return _pack_values(decide.values, "all") | {"scheduled": bool(decide.schedule)}
    if isinstance(decide, ByImportance):
        return {"setting": list(decide.setting)}
    record: dict[str, Any] = {}
    if isinstance(decide, ByComponents):
        record["outage_share"] = decide.outage_share
        record["first_alike"] = [decide.values.index(values) for values in decide.values]
        for number in set(record["first_alike"]):
            record |= _pack_values(decide.values[number], f"part {number}")
    return record  # a table's actions are the solution's own


def unpack(record: Record, dynamics: StructureDynamics, finite: FiniteStructure | None) -> Policy:
    return as_policy(dynamics, _unpack_decide(record, dynamics, finite))


def _unpack_decide(
    record: Record, dynamics: StructureDynamics, finite: FiniteStructure | None
) -> Decide:
    if record["actions"] is not None:
        assert finite
        return FromTable(finite, table_of(finite).states, record["actions"])
    if "scheduled" in record:
        schedule = schedule_of(dynamics) if record["scheduled"] else None
        return LookAhead(_unpack_values(record, "all", dynamics), schedule)
    if "setting" in record:
        return ByImportance(dynamics, tuple(record["setting"]))
    if "outage_share" not in record:
        return schedule_of(dynamics)
    share, parts = record["outage_share"], dynamics.components
    values = {
        number: _unpack_values(record, f"part {number}", single(dynamics, parts[number], share))
        for number in set(record["first_alike"])
    }
    return ByComponents([values[number] for number in record["first_alike"]], share)


def _pack_values(values: GridValues, prefix: str) -> dict[str, Any]:
    entries: dict[str, Any] = {
        "stages": len(values.stages),
        "unit": values.unit,
        "gain": values.gain,
    }
    entries |= {f"stage {number}": stage for number, stage in enumerate(values.stages)}
    for stage, grids in enumerate(values.by_stage or [values.grids]):
        for run, grid in enumerate(layout_of(grids)[0]):
            entries |= {f"points {stage} {run}": grid.points, f"heights {run}": grid.heights}
            entries["octave"] = grid.guide.octave if isinstance(grid, StageGrid) else None
    return {f"{prefix} {name}": entry for name, entry in entries.items()}


def _unpack_values(record: Record, prefix: str, dynamics: StructureDynamics) -> GridValues:
    own = {name.removeprefix(f"{prefix} "): entry for name, entry in record.items()}
    stages = [own[f"stage {number}"] for number in range(own["stages"])]
    parts = list(enumerate(dynamics.components[run[0]] for run in alike(dynamics)))
    if own["octave"] is None:
        grids = [Grid(part, own[f"points 0 {run}"], own[f"heights {run}"]) for run, part in parts]
        return GridValues(dynamics, shared_out(dynamics, grids), stages, own["unit"], own["gain"])
    guides = {plans.part: Guide(plans, own["octave"], proves=False) for plans in plans_of(dynamics)}
    by_stage = []
    for stage in range(len(stages)):
        kinds = [guides[part].grid(stage, own[f"points {stage} {run}"][:-1]) for run, part in parts]
        by_stage.append(shared_out(dynamics, kinds))
    largest = max(by_stage, key=joint_states)
    return GridValues(dynamics, largest, stages, own["unit"], by_stage=by_stage)
