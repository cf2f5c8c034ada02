"""A reference policy as a record for the cache, and back."""

from typing import Any

from maint_baselines.cache import Record
from maint_baselines.models.structure.blind import schedule_of
from maint_baselines.models.structure.decomposition import single
from maint_baselines.models.structure.finite import FiniteStructure
from maint_baselines.models.structure.grid import Grid
from maint_baselines.models.structure.policies import (
    ByComponents,
    Decide,
    FromTable,
    LookAhead,
    as_policy,
)
from maint_baselines.models.structure.values import GridValues
from maint_envs.base import Policy
from maint_envs.core import table_of
from maint_envs.models.structure import StructureDynamics


def pack(decide: Decide) -> dict[str, Any]:
    if isinstance(decide, LookAhead):
        return _pack_values(decide.values, "all") | {"scheduled": bool(decide.schedule)}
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
    if "outage_share" not in record:
        return schedule_of(dynamics)
    share = record["outage_share"]
    names = dynamics.component_names
    values = {
        number: _unpack_values(record, f"part {number}", single(dynamics, names[number], share))
        for number in set(record["first_alike"])
    }
    return ByComponents([values[number] for number in record["first_alike"]], share)


def _pack_values(values: GridValues, prefix: str) -> dict[str, Any]:
    entries = {"stages": values.stages, "unit": values.unit, "gain": values.gain}
    for number, grid in enumerate(values.grids):
        entries |= {f"points {number}": grid.points, f"heights {number}": grid.heights}
    return {f"{prefix} {name}": entry for name, entry in entries.items()}


def _unpack_values(record: Record, prefix: str, dynamics: StructureDynamics) -> GridValues:
    grids = [
        Grid(part, record[f"{prefix} points {number}"], record[f"{prefix} heights {number}"])
        for number, part in enumerate(dynamics.components)
    ]
    stages, unit, gain = (record[f"{prefix} {name}"] for name in ("stages", "unit", "gain"))
    return GridValues(dynamics, grids, stages, unit, gain)
