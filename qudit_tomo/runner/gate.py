"""Tomography of a gate: its options, and the policy of its one round."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from qudit_tomo.backends.interface import Program
from qudit_tomo.backends.unitaries import as_unitary, intended_unitary
from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal
from qudit_tomo.core.arrays import Array
from qudit_tomo.core.encoding import levels_in, sites_in
from qudit_tomo.core.records import Record, complex_array, pairs
from qudit_tomo.core.register import Register
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.rounds import Measured, Round
from qudit_tomo.data.plan import Plan, check_plan
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.estimators.gate.observed import check_plan_suffices
from qudit_tomo.files.checkpoints.counts import pooled_counts
from qudit_tomo.files.count_records import plan_from_json, plan_to_json
from qudit_tomo.measurements.inputs import checked_repeats
from qudit_tomo.results.gate import GateResult, estimate_gate_quietly
from qudit_tomo.runner.certification import target_digest
from qudit_tomo.runner.policy import Policy, Request
from qudit_tomo.runner.tomography import MAX_RUN_SHOTS
from qudit_tomo.synthesis import Setting, settings_for

SHOTS = 24576
# With fewer in a setting, the calibration would leave it next to none.
MIN_SETTING_SHOTS = 8


@dataclass(frozen=True)
class GatePolicy(Policy):
    """One round of `plan`, whose settings share `shots`. `intended` is only the default target."""

    kind = "gate"
    plan: Plan
    shots: int
    intended: Array | None

    @property
    def calibration_share(self) -> float:
        # Readout errors look like the gate's own, unless repeats tell the two apart.
        return 0.25 if len(set(self.plan.repeats)) == 1 else super().calibration_share

    def to_json(self) -> Record:
        intended = None if self.intended is None else pairs(self.intended)
        return {"plan": plan_to_json(self.plan), "shots": self.shots, "intended": intended}

    @classmethod
    def from_json(cls, record: Record) -> Self:
        intended = None if record["intended"] is None else complex_array(record["intended"])
        return cls(plan_from_json(record["plan"]), record["shots"], intended)

    def next_round(self, done: Sequence[Measured], spent: int) -> Round | None:
        if done:
            return None
        each, rest = divmod(self.shots, len(self.plan.labels))
        shots = {label: each + (place < rest) for place, label in enumerate(self.plan.labels)}
        return Round(shots, self.plan.fingerprint, plan_to_json(self.plan))

    def settings(self, round_: Round, shape: Sequence[int]) -> list[Setting]:
        return settings_for(self.plan, shape)

    def counts(self, done: Sequence[Measured], provenance: Provenance) -> Counts | None:
        return pooled_counts(done, provenance)

    def outcome(self, done: Sequence[Measured], provenance: Provenance) -> GateResult:
        counts = self.counts(done, provenance)
        assert counts is not None
        return estimate_gate_quietly(counts, self.intended)


@dataclass(frozen=True, kw_only=True)
class GateRequest(Request):
    """The options of `run_gate`."""

    target: Any = None
    shots: int = SHOTS
    repeats: Sequence[int] = (1,)
    dimension: int | Sequence[int] | None = None
    plan: Plan | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "repeats", checked_repeats(self.repeats))
        object.__setattr__(
            self, "shots", checks.whole_number("shots", self.shots, 1, MAX_RUN_SHOTS)
        )
        if self.plan is None:
            return
        check_plan_suffices(check_plan(self.plan))
        if self.repeats != (1,) or self.dimension is not None:
            raise refusal(
                f"{option('plan')} has its own repeats and dimension; leave {option('repeats')} "
                f"and {option('dimension')} out."
            )

    def plan_on(self, register: Register, guess: Array | None = None) -> Plan:
        """Give the plan for a measured register, suited to the gate `guess` if there is one."""
        return self.plan or _default_plan(register, self.dimension, self.repeats, guess)

    def identity(self, programs: Sequence[Program]) -> Record:
        # The bases that suit the intended gate rest on rounding, so the checkpoint's own are used.
        plans = [self.plan_on(program.register).fingerprint for program in programs]
        own = {"verb": "gate", "repeats": self.repeats, "plan": plans, "shots": self.shots}
        targets = (self._target_on(program.register) for program in programs)
        digests = [target_digest(one.ravel()) for one in targets if one is not None]
        return own | ({"target": digests} if digests else {})

    def _target_on(self, register: Register) -> Array | None:
        if self.target is None:
            return None
        plan = self.plan_on(register)
        return as_unitary(self.target, plan.sites_on(register), plan.dimension)

    def policy(self, program: Program) -> GatePolicy:
        plan = self.plan_on(program.register)
        if self.shots < (least := MIN_SETTING_SHOTS * len(plan.labels)):
            raise refusal(
                f"{option('shots', self.shots)} is the total for all {len(plan.labels)} settings; "
                f"use at least {least}."
            )
        if plan.dimension > program.register.dimension:
            raise ValueError(
                f"The gate has {plan.dimension} levels, but the measured register has "
                f"{program.register.dimension}; measure more qubits, or use a smaller dimension."
            )
        intended = intended_unitary(program, plan.sites_on(program.register), plan.dimension)
        if self.target is not None:
            intended = self._target_on(program.register)
        return GatePolicy(self.plan_on(program.register, intended), self.shots, intended)


def _default_plan(
    register: Register, dimension: Any, repeats: Sequence[int], guess: Array | None
) -> Plan:
    """Make the default plan for the sites that the option `dimension` finds in a register."""
    sites, levels = sites_in(register, dimension), levels_in(register, dimension)
    size: int | tuple[int, ...] = levels if register.is_qubits else (levels,)
    if levels == sites.dimension:
        size = sites.shape
    return Plan.for_gate(size, repeats=repeats, guess=guess, encoded=sites is not register)
