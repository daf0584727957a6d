"""From the rounds that policies ask for to compiled circuits, their shots and their jobs."""

import hashlib
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from msgspec import structs

from qudit_tomo.backends.interface import Compiled, Executor, JobLimits, Program
from qudit_tomo.core.advice import option, quoted, refusal
from qudit_tomo.counts.rounds import Round
from qudit_tomo.data.calibration import calibration_keys
from qudit_tomo.files.checkpoints.events import RoundPart, RoundPlanned, setting_key, state_of_key
from qudit_tomo.files.checkpoints.ledger import Ledger
from qudit_tomo.runner.budget import shared_out
from qudit_tomo.runner.packing import Task, packed
from qudit_tomo.runner.policy import Policy
from qudit_tomo.synthesis import Setting

# More jobs than this come only from a job_shots= that is far too small.
MAX_PIECES = 10**6


class Scheduler:
    """Holds the compiled circuit of each key."""

    def __init__(
        self,
        programs: Sequence[Program],
        policies: Sequence[Policy],
        executor: Executor,
        seeded: bool,
        job_shots: int | None,
    ) -> None:
        self.programs, self._policies, self._executor = programs, policies, executor
        self._seeded, self._job_shots = seeded, job_shots or math.inf
        self.circuits: dict[str, Compiled] = {}
        self._settings: dict[tuple[str, tuple[int, ...]], list[Setting]] = {}
        self._restored: set[int] = set()

    def planned(self, ledger: Ledger, asked: Mapping[int, Round]) -> RoundPlanned:
        """Compile the round that each preparation asks for, and share out their shots."""
        number = len(ledger.rounds)
        parts = [self._compile(ledger, prep, number, round_) for prep, round_ in asked.items()]
        shots = {
            key: count
            for part in parts
            for key, count in zip(part.keys, part.round.shots.values(), strict=True)
        }
        shared, extra = self._calibration(ledger, parts) if ledger.spec.calibrates else ({}, {})
        limits = self._limits([*shots, *shared])
        shots = shared_out(shots, shared, limits.equal_shots) | extra
        # Rounding to equal shots happens once, so that a resumed run asks for the same totals.
        rounded: Counter[str] = Counter()
        for job in self.jobs(shots, shots)[0]:
            for piece in job:
                rounded[piece.key] += piece.shots
        budget = sum(part.budget for part in parts) + sum(extra.values())
        excess = self._excess_warnings(rounded.total(), budget, limits)
        planned = []
        for part in parts:
            totals = dict(zip(part.round.shots, map(rounded.pop, part.keys), strict=True))
            round_ = replace(part.round, shots=totals)
            planned.append(structs.replace(part, round=round_, warnings=part.warnings + excess))
        return RoundPlanned(planned, dict(rounded))

    def _excess_warnings(self, spent: int, budget: int, limits: JobLimits) -> list[tuple[str, str]]:
        if spent <= budget:
            return []
        sentence = (
            f"{self._executor.name} takes at least {limits.least_shots:,} shots of a circuit, so "
            f"this round spends {spent:,} shots in place of {budget:,}. Raise {option('shots')} "
            "to make the best use of them."
        )
        return [("extra-shots", sentence)]

    def _compile(self, ledger: Ledger, prep: int, number: int, round_: Round) -> RoundPart:
        program = self.programs[prep]
        if prep in ledger.snapshots and prep not in self._restored:
            program.restore(ledger.snapshots[prep])
        self._restored.add(prep)
        name = round_.fingerprint, program.shape
        if name not in self._settings:
            self._settings[name] = self._policies[prep].settings(round_, program.shape)
        keys = [setting_key(prep, number, label) for label in round_.shots]
        relabel = partial(_relabelled, ledger.spec.preparations[prep].fingerprint + name[0])
        built = program.build(list(map(relabel, self._settings[name], keys)), round_.fingerprint)
        for key, compiled in zip(keys, built, strict=True):
            self.circuits[key] = compiled
            first = calibration_keys(compiled.wires, program.shape)[0]
            if ledger.spec.calibrates and first not in self.circuits:
                self.circuits |= program.calibrations(compiled.wires, partial(_relabelled, ""))
        wires = [list(compiled.wires) for compiled in built]
        warnings = {one.code: quoted(one) for compiled in built for one in compiled.warnings}
        budget = sum(round_.shots.values())
        return RoundPart(prep, number, round_, wires, budget, list(warnings.items()))

    def _calibration(
        self, ledger: Ledger, parts: Sequence[RoundPart]
    ) -> tuple[dict[str, float], dict[str, int]]:
        """Give the shots of the calibration circuits that share the budget, and of the others."""
        shared: dict[str, float] = defaultdict(float)
        extra: dict[str, int] = {}
        for part in parts:
            policy, shape = self._policies[part.prep], self.programs[part.prep].shape
            keys = dict.fromkeys(k for wires in part.wires for k in calibration_keys(wires, shape))
            if ledger.spec.mitigate is True and (each := policy.extra_calibration()):
                extra |= {key: each for key in keys if key not in ledger.wanted}
                continue
            odds = policy.calibration_share / (1 - policy.calibration_share)
            for key in keys:
                # A calibration that k preparations share is worth sqrt(k) times the shots.
                shared[key] = math.hypot(shared[key], odds * part.budget / len(keys))
        return shared, extra

    def recompile(self, ledger: Ledger, keys: Sequence[str]) -> None:
        """Get the circuits of keys that an earlier call planned."""
        absent = set(keys) - set(self.circuits)
        for part in (part for parts in ledger.rounds[::-1] for part in parts):
            if absent.isdisjoint(part.keys + ledger.calibration_keys(part)):
                continue
            wires = self._compile(ledger, part.prep, part.number, part.round).wires
            absent -= set(self.circuits)
            for label, then, now in zip(part.round.shots, part.wires, wires, strict=True):
                if then != now and ledger.spec.calibrates:
                    raise ValueError(
                        f"{label} was sent to read wires {then}, but now compiles to {now}, which "
                        "its calibration would not cover. Give a new checkpoint."
                    )

    def jobs(
        self, shots: Mapping[str, int], wanted: Mapping[str, int], on_device: bool = False
    ) -> tuple[list[list[Task]], bool]:
        """Pack these shots into jobs, and tell whether they wait in a queue.

        They are what is left to send of the `wanted` ones. With `on_device` they are packed for the
        device that a simulator stands for.
        """
        limits = self._limits(list(shots), on_device)
        if sum(shots.values()) > MAX_PIECES * limits.shots:
            raise refusal(
                f"{sum(shots.values()):,} shots, at most {limits.shots:,} at a time, pass the "
                f"limit of {MAX_PIECES:,} circuits; take fewer shots, or raise "
                f"{option('job_shots')}."
            )
        tasks = [
            Task(key, self.circuits[key], n, state_of_key(key), wanted[key] - n)
            for key, n in shots.items()
        ]
        return packed(tasks, limits), limits.queued

    def _limits(self, keys: Sequence[str], on_device: bool = False) -> JobLimits:
        executor, circuits = self._executor, [self.circuits[key] for key in keys]
        limits = (
            executor.device_limits(circuits)
            if on_device
            else executor.limits(circuits, self._seeded)
        )
        if self._job_shots < limits.least_shots:
            raise refusal(
                f"{option('job_shots', self._job_shots)} is fewer than the {limits.least_shots} "
                f"shots that {self._executor.name} takes of a circuit; raise it, or leave it out."
            )
        return replace(limits, shots=min(limits.shots, self._job_shots))


def _relabelled(fingerprints: str, setting: Setting, key: str) -> Setting:
    """Give a circuit a label that no other in its run has, and that every vendor accepts.

    Its result then finds it, even if the provider drops or reorders some of a job's results. With
    the `fingerprints` of its preparation and plan, another run's job cannot pass for this one's.
    """
    digest = hashlib.sha256(f"{fingerprints}{key}".encode()).hexdigest()[:10]
    return setting._replace(label=f"{re.sub('[^A-Za-z0-9]', '', setting.label)[:20]}_{digest}")
