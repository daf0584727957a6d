"""Tomography with a `Plan`: its options, and the policy of its rounds."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.backends.interface import Program
from qudit_tomo.core import checks
from qudit_tomo.core.advice import COLLECT, option, refusal
from qudit_tomo.core.encoding import levels_in, sites_in
from qudit_tomo.core.errors import warn
from qudit_tomo.core.records import Record
from qudit_tomo.core.register import Register
from qudit_tomo.counts.counts import Counts
from qudit_tomo.counts.rounds import Measured, Round
from qudit_tomo.data.plan import Plan
from qudit_tomo.data.provenance import Provenance
from qudit_tomo.estimators.choice import estimator_for, methods
from qudit_tomo.files.checkpoints.counts import pooled_counts
from qudit_tomo.files.count_records import plan_from_json, plan_to_json
from qudit_tomo.measurements import Kind
from qudit_tomo.results.estimate import estimate_quietly
from qudit_tomo.results.result import Result
from qudit_tomo.runner import forecast
from qudit_tomo.runner import rounds as rounding
from qudit_tomo.runner.choice import RUN_SCHEMES, adapted_like, first_plan, packing_diagnostics
from qudit_tomo.runner.memory import check_memory
from qudit_tomo.runner.policy import Policy, Request
from qudit_tomo.synthesis import Setting, check_synthesis, settings_for

MAX_RUN_SHOTS = 10**9
# A site of a shallow circuit takes as many shots to find as this many levels do.
CHAIN_LEVELS_PER_SITE = 64


@dataclass(frozen=True)
class Tomography(Policy):
    """`plan` first. `shots` is for each basis, over all rounds.

    Attributes:
        rounds: How many share the shots equally. The later ones are adapted to the estimate.
        precision: If given, rounds go on until the bound reaches it.
        adapts: Whether those rounds are adapted to the estimate, or repeat `plan`.
    """

    kind = "tomography"

    plan: Plan
    shots: int
    rounds: int = 1
    precision: float | None = None
    adapts: bool = False
    method: str = "likelihood"
    rank: int | None = None
    _latest: list[Result] = field(default_factory=list, compare=False, repr=False)

    def __post_init__(self) -> None:
        # A plan that is too wide for any fit may still be collected.
        if (self.method, self.rank) != ("likelihood", None):
            estimator_for(self.plan, self.method, self.rank)

    @property
    def scheme(self) -> str:
        return self.plan.scheme

    @property
    def calibration_share(self) -> float:
        # The parity of n qubits multiplies the errors of n calibrations.
        return 0.25 if self.plan.is_sparse else super().calibration_share

    @property
    def repeats(self) -> bool:
        return self.precision is not None

    def to_json(self) -> Record:
        fields = {name: value for name, value in vars(self).items() if name != "_latest"}
        return fields | {"plan": plan_to_json(self.plan)}

    @classmethod
    def from_json(cls, record: Record) -> Self:
        fields: Record = record | {"plan": plan_from_json(record["plan"])}
        return cls(**fields)

    def next_round(self, done: Sequence[Measured], spent: int) -> Round | None:
        is_open = spent < self.shots * self.plan.bases
        is_judged = self.precision is not None or rounding.adapts_after(self._rounds_done(spent))
        counts, bound = pooled_counts(done) if is_open and is_judged else None, None
        if counts is not None and self.precision is not None:
            bound = self._estimate(counts).infidelity_bound
        if not (shots := self._next_shots(spent, bound)):
            return None
        if counts is not None and self.rounds > 1:
            return _round(rounding.next_plan(counts, self.plan.bases), shots)
        if counts is not None and self.adapts:
            return _round(rounding.plan_after(self._estimate(counts), self.plan.bases), shots)
        return _round(
            self.plan if is_judged or not done else plan_from_json(done[-1].round.plan), shots
        )

    def _rounds_done(self, spent: int) -> int:
        shares = [rounding.round_shots(self.shots, n, self.rounds) for n in range(self.rounds)]
        return int(np.searchsorted(np.cumsum(shares), spent // self.plan.bases, "right"))

    def _next_shots(self, spent: int, bound: float | None) -> int:
        """Give the next round's shots for each basis."""
        plan = self.plan
        if self.precision is None:
            done = self._rounds_done(spent)
            return rounding.round_shots(self.shots, done, self.rounds) if done < self.rounds else 0
        cap = self.shots * plan.bases
        # A sparse state's levels are not known until they are measured.
        levels = 2 if plan.is_sparse else plan.dimension
        if plan.scheme == Kind.CHAIN:
            levels = CHAIN_LEVELS_PER_SITE * len(plan.dims)
        shots = rounding.next_shots(spent, cap, bound, self.precision, levels) // plan.bases
        return shots if shots >= len(plan.labels) or not spent else 0

    def likely_rounds(self, spent: int) -> list[Round]:
        plan, found = self.plan, []
        if self.rounds > 1 or self.adapts:
            guess = np.exp(1j * np.arange(plan.dimension) ** 2) * (
                2 + np.cos(range(plan.dimension))
            )
            plan = adapted_like(plan, guess, plan.bases)
        while shots := self._next_shots(spent, None):
            found.append(_round(plan, shots))
            spent += shots * plan.bases
        return found

    def expected_infidelity(self, program: Program) -> float | None:
        plan, intended = self.plan, program.intended_state()
        if (self.rounds > 1 or self.adapts) and (vector := program.ideal_state()) is not None:
            guess = plan.register.pick(vector, plan.dimension)
            plan = adapted_like(plan, guess, plan.bases) if guess.any() else plan
        calibration = self.calibration_share if program.noise.readout else 0
        shots = max(len(plan.labels), round(self.shots * (1 - calibration)))
        return forecast.expected_infidelity(plan, shots, intended, forecast.expected_noise(program))

    def settings(self, round_: Round, shape: Sequence[int]) -> list[Setting]:
        return settings_for(plan_from_json(round_.plan), shape)

    def counts(self, done: Sequence[Measured], provenance: Provenance) -> Counts | None:
        return pooled_counts(done, provenance)

    def outcome(self, done: Sequence[Measured], provenance: Provenance) -> Result:
        counts = self.counts(done, provenance)
        assert counts is not None
        result = self._estimate(counts)
        diagnostics = rounding.precision_diagnostics(result, self.precision)
        return replace(result, counts=counts, warnings=(*result.warnings, *diagnostics))

    def _estimate(self, counts: Counts) -> Result:
        """Estimate the state, and keep the estimate, since the last one is the outcome."""
        if not self._latest or self._latest[0].counts != counts:
            self._latest[:] = [estimate_quietly(counts, self.method, self.rank)]
        return self._latest[0]

    def extra_calibration(self) -> int | None:
        if self.precision is not None:
            return None
        return rounding.round_shots(self.shots, 0, self.rounds)


def _round(plan: Plan, shots: int) -> Round:
    totals = dict(zip(plan.labels, plan.split_shots(shots), strict=True))
    return Round(totals, plan.fingerprint, plan_to_json(plan))


@dataclass(frozen=True, kw_only=True)
class TomographyRequest(Request):
    """The options of `run`. `fitted_steps` counts the preparations whose counts will be fitted."""

    dimension: int | Sequence[int] | None = None
    bases: int = 3
    scheme: str = "auto"
    phases: ArrayLike | None = None
    weights: ArrayLike | None = None
    plan: Plan | None = None
    method: str = "likelihood"
    rank: int | None = None
    rounds: int = 1
    precision: float | None = None
    shots: int = 8192
    fitted_steps: int = 1

    def __post_init__(self) -> None:
        checks.one_of("scheme", self.scheme, RUN_SCHEMES)
        checks.one_of("method", self.method, methods())
        rounds = checks.whole_number("rounds", self.rounds, 1, rounding.MAX_ROUNDS)
        checked: dict[str, Any] = {
            "rounds": rounds,
            "shots": checks.whole_number("shots", self.shots, rounds, MAX_RUN_SHOTS),
            "bases": checks.whole_number("bases", self.bases, 3, checks.MAX_BASES),
            "rank": None if self.rank is None else checks.whole_number("rank", self.rank, 1),
        }
        if self.precision is not None:
            if not isinstance(self.precision, numbers.Real) or not 0 < self.precision < 1:
                raise ValueError(
                    f"precision must be an infidelity between 0 and 1, such as 1e-3; got "
                    f"{self.precision!r}."
                )
            if rounds > 1:
                raise refusal(
                    f"{option('precision')} chooses its own rounds; leave "
                    f"{option('rounds', rounds)} out."
                )
            checked["precision"] = float(self.precision)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def _automatic(self) -> bool:
        fixed = (self.plan, self.phases, self.weights)
        return self.scheme == "auto" and all(option is None for option in fixed)

    def _plan(self, register: Register, program: Program | None = None) -> Plan:
        names = ("dimension", "bases", "scheme", "phases", "weights", "plan", "rounds", "shots")
        options = {name: getattr(self, name) for name in names}
        return first_plan(register, program=program, method=self.method, rank=self.rank, **options)

    def _size(self, register: Register) -> int | tuple[int, ...]:
        sites = sites_in(register, self.dimension)
        return levels_in(register, self.dimension) if sites is register else sites.dims

    def identity(self, programs: Sequence[Program]) -> Record:
        if self._automatic:
            # An adapted plan's fingerprint rests on rounding, so the checkpoint's own is used.
            levels = [self._size(program.register) for program in programs]
            chosen: Record = {"plan": "auto", "dimension": levels, "bases": self.bases}
        else:
            # The angles of a sparse plan may be suited to the state, and rest on rounding too.
            plans = (
                self._plan(p.register, None if self.scheme == "sparse" else p) for p in programs
            )
            chosen = {"plan": [plan.fingerprint for plan in plans]}
        return chosen | {"shots": self.shots, "rounds": self.rounds, "precision": self.precision}

    def policy(self, program: Program) -> Policy:
        plan = self._plan(program.register, program)
        warn(*packing_diagnostics(plan, program.register))
        if plan.scheme == Kind.CHAIN and self.fitted_steps:
            forecast.check_shallow(program, program.intended_state())
        if plan.scheme in (Kind.SPARSE, Kind.CHAIN) and self.rounds > 1:
            raise refusal(
                f"{option('scheme', plan.scheme)} has no adaptive bases; leave out "
                f"{option('rounds', self.rounds)}."
            )
        rounding.check_rounds(plan, self.shots, self.rounds)
        if self.rounds > 1:
            adapted = adapted_like(plan, np.ones(plan.dimension), 3).parts[-1]
            check_synthesis(adapted, plan.dimension, program.shape)
        if self.fitted_steps and plan.bases * self.rounds < 3:
            raise refusal(
                f"A state needs at least 3 bases, and this plan has {plan.bases}. Measure it with "
                f"{COLLECT}, for direct estimates or a lower limit from its counts."
            )
        if self.fitted_steps:
            check_memory(
                plan, estimator_for(plan, self.method, self.rank), self.rounds, self.fitted_steps
            )
        adapts = self.precision is not None and self._automatic and plan.scheme == "tree"
        return Tomography(
            plan, self.shots, self.rounds, self.precision, adapts, self.method, self.rank
        )

    def revisions(self, kind: str) -> Record:
        return {"method": self.method, "rank": self.rank} if kind == Tomography.kind else {}
