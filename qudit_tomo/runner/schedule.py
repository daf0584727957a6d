"""From the rounds that policies ask for to compiled circuits, their shots and their jobs."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from qudit_tomo.backends.interface import Compiled, Executor, JobLimits, Program
from qudit_tomo.data.calibration import calibration_keys
from qudit_tomo.data.rounds import Round
from qudit_tomo.files.ledger import Ledger, Sent, setting_key
from qudit_tomo.files.records import Record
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

    def planned(self, ledger: Ledger, asked: Mapping[int, Round]) -> Record:
        """The fields of the event that plans these rounds, given by preparation."""
        number = len(ledger.rounds)
        parts = [self._compile(ledger, prep, number, round_) for prep, round_ in asked.items()]
        shots = {
            key: count
            for sent in parts
            for key, count in zip(sent.keys, sent.round.shots.values(), strict=True)
        }
        shared, extra = (
            self._calibration(ledger, parts) if ledger.header["calibrates"] else ({}, {})
        )
        shots = shared_out(shots, shared, self._limits([*shots, *shared]).equal_shots) | extra
        # Rounding to equal shots happens once, so that a resumed run asks for the same totals.
        rounded: Counter[str] = Counter()
        for job in self.jobs(shots)[0]:
            for piece in job:
                rounded[piece.key] += piece.shots
        records = []
        for sent in parts:
            totals = dict(zip(sent.round.shots, map(rounded.pop, sent.keys), strict=True))
            records.append(sent._replace(round=replace(sent.round, shots=totals)).to_json())
        return {"parts": records, "calibration": dict(rounded)}

    def _compile(self, ledger: Ledger, prep: int, number: int, round_: Round) -> Sent:
        program = self.programs[prep]
        if prep in ledger.snapshots and prep not in self._restored:
            program.restore(ledger.snapshots[prep])
        self._restored.add(prep)
        name = round_.fingerprint, program.shape
        if name not in self._settings:
            self._settings[name] = self._policies[prep].settings(round_, program.shape)
        built = program.build(self._settings[name], round_.fingerprint)
        for label, compiled in zip(round_.shots, built, strict=True):
            self.circuits[setting_key(prep, number, label)] = compiled
            first = calibration_keys(compiled.wires, program.shape)[0]
            if ledger.header["calibrates"] and first not in self.circuits:
                self.circuits |= program.calibrations(compiled.wires)
        wires = [list(compiled.wires) for compiled in built]
        return Sent(prep, number, round_, wires, sum(round_.shots.values()))

    def _calibration(
        self, ledger: Ledger, parts: Sequence[Sent]
    ) -> tuple[dict[str, float], dict[str, int]]:
        """The shots of the calibration circuits that share the budget, and of those beyond it."""
        shared: dict[str, float] = defaultdict(float)
        extra: dict[str, int] = {}
        for sent in parts:
            policy, shape = self._policies[sent.prep], self.programs[sent.prep].shape
            keys = dict.fromkeys(k for wires in sent.wires for k in calibration_keys(wires, shape))
            if ledger.header["mitigate"] is True and (each := policy.extra_calibration()):
                extra |= {key: each for key in keys if key not in ledger.wanted}
                continue
            odds = policy.calibration_share / (1 - policy.calibration_share)
            for key in keys:
                # A calibration that k preparations share is worth sqrt(k) times the shots.
                shared[key] = math.hypot(shared[key], odds * sent.budget / len(keys))
        return shared, extra

    def recompile(self, ledger: Ledger, keys: Sequence[str]) -> None:
        """Get the circuits of keys that an earlier call planned."""
        absent = set(keys) - set(self.circuits)
        for sent in (sent for parts in ledger.rounds[::-1] for sent in parts):
            if absent.isdisjoint(sent.keys + ledger.calibration_keys(sent)):
                continue
            wires = self._compile(ledger, sent.prep, sent.number, sent.round).wires
            absent -= set(self.circuits)
            for label, then, now in zip(sent.round.shots, sent.wires, wires, strict=True):
                if then != now and ledger.header["calibrates"]:
                    raise ValueError(
                        f"{label} was sent to read wires {then}, but now compiles to {now}, which "
                        "its calibration would not cover. Give a new checkpoint."
                    )

    def jobs(self, shots: Mapping[str, int]) -> tuple[list[list[Task]], bool]:
        """The jobs that take these shots, and whether they wait in a queue."""
        limits = self._limits(list(shots))
        if sum(shots.values()) > MAX_PIECES * limits.shots:
            raise ValueError(
                f"{sum(shots.values()):,} shots, at most {limits.shots:,} at a time, pass the "
                f"limit of {MAX_PIECES:,} circuits; take fewer shots, or raise job_shots=."
            )
        tasks = [Task(key, self.circuits[key], count) for key, count in shots.items()]
        return packed(tasks, limits), limits.queued

    def _limits(self, keys: Sequence[str]) -> JobLimits:
        limits = self._executor.limits([self.circuits[key] for key in keys], self._seeded)
        return replace(limits, shots=min(limits.shots, self._job_shots))
