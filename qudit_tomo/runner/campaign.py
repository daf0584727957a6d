"""One call's measurements: its preparations, backend and job log, over one or more rounds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from qudit_tomo.backends.interface import Executor, Program
from qudit_tomo.core import checks
from qudit_tomo.core.disk import PathLike
from qudit_tomo.core.errors import TomographyError
from qudit_tomo.data.calibration import calibration_keys, given_readout
from qudit_tomo.data.counts import Counts
from qudit_tomo.data.plan import Plan
from qudit_tomo.files import checkpoints, count_records
from qudit_tomo.runner.dispatch import Dispatcher
from qudit_tomo.runner.packing import Task
from qudit_tomo.runner.rounds import round_shots
from qudit_tomo.synthesis import Setting, settings_for

MAX_RUN_SHOTS = 10**9


class Campaign:
    """`shots` is per basis, over all `rounds`. `plans` are those of the first round."""

    def __init__(
        self,
        programs: Sequence[Program],
        executor: Executor,
        plans: Sequence[Plan],
        *,
        shots: int,
        rounds: int,
        mitigate: Any,
        seed: int | None,
        checkpoint: PathLike | None,
    ) -> None:
        self.programs, self.rounds = programs, int(rounds)
        self.shots = checks.whole_number("shots", shots, rounds, MAX_RUN_SHOTS)
        seed = checks.check_seed(seed)
        if isinstance(mitigate, bool | np.bool_):
            mitigate = bool(mitigate)
        else:
            readouts = [given_readout(mitigate, program.shape) for program in programs]
            mitigate = [wire.matrix.tolist() for wire in readouts[0]]
        self._calibrates = mitigate is True
        on_disk = checkpoint is not None
        header = {
            "preparation": [program.fingerprint() if on_disk else "" for program in programs],
            "backend": executor.identity() if on_disk else "",
            "plan": [plan.fingerprint for plan in plans],
            "shots": self.shots,
            "rounds": self.rounds,
            "mitigate": mitigate,
        }
        self.log = checkpoints.JobLog(header, checkpoint)
        self.ledger = self.log.ledger
        self._dispatcher = Dispatcher(executor, self.log, seed)
        self._settings: dict[tuple[Plan, tuple[int, ...]], list[Setting]] = {}
        self._started = False

    def logged_plan(self, prep: int, round_: int) -> Plan | None:
        """The plan that an earlier call sent, which a resumed one must keep."""
        sent = self.ledger.rounds.get((prep, round_))
        return None if sent is None else sent.plan

    def measure(self, round_: int, plans: Sequence[Plan]) -> list[Counts]:
        """Run one round, and return each preparation's counts so far."""
        tasks: dict[str, Task] = {}
        wires = [self._add_tasks(tasks, prep, round_, plan) for prep, plan in enumerate(plans)]
        executor = self._dispatcher.executor
        executor.limits([task.compiled for task in tasks.values()], seeded=False)
        for prep, (program, plan) in enumerate(zip(self.programs, plans, strict=True)):
            if (prep, round_) in self.ledger.rounds:
                continue
            if self.log.path and not round_ and (snapshot := program.snapshot()):
                self.log.record("compiled", prep=prep, snapshot=snapshot)
            self.log.record(
                "round",
                prep=prep,
                round=round_,
                plan=count_records.plan_to_json(plan),
                shape=list(program.shape),
                wires=wires[prep],
            )
        self._started = True
        self._dispatcher.measure(list(tasks.values()))
        found = [self.ledger.counts(prep, round_ + 1) for prep in range(len(plans))]
        return [counts for counts in found if counts is not None]

    def _add_tasks(
        self, tasks: dict[str, Task], prep: int, round_: int, plan: Plan
    ) -> list[list[str]]:
        """Returns the physical wires that each setting reads."""
        program = self.programs[prep]
        shots = round_shots(self.shots, round_, self.rounds)
        totals = plan.split_shots(shots)
        if not round_ and prep in self.ledger.snapshots:
            program.restore(self.ledger.snapshots[prep])
        if (plan, program.shape) not in self._settings:
            self._settings[plan, program.shape] = settings_for(plan, program.shape)
        built = program.build(self._settings[plan, program.shape], plan.fingerprint)
        wires = [list(compiled.wires) for compiled in built]
        sent = self.ledger.rounds.get((prep, round_))
        for index, (label, compiled) in enumerate(zip(plan.labels, built, strict=True)):
            key = checkpoints.setting_key(prep, round_, label)
            tasks[key] = Task(key, compiled, totals[index])
            if self._calibrates and sent and sent.wires[index] != wires[index]:
                raise ValueError(
                    f"{label} was sent to read wires {sent.wires[index]}, but now compiles to "
                    f"{wires[index]}, which its calibration would not cover. Give a new checkpoint."
                )
        for read in wires if self._calibrates else []:
            if calibration_keys(read, program.shape)[0] in tasks:
                continue
            if not (round_ and self._calibrated_before(read, round_)):
                for key, compiled in program.calibrations(read).items():
                    tasks[key] = Task(key, compiled, shots)
        return wires

    def _calibrated_before(self, wires: list[str], round_: int) -> bool:
        earlier = (sent for (_, r), sent in self.ledger.rounds.items() if r < round_)
        return any(sorted(read) == sorted(wires) for sent in earlier for read in sent.wires)

    @contextmanager
    def attach_partial_results(self, many: bool) -> Iterator[None]:
        """Once a job may have been sent, whatever is raised carries all that was gathered."""
        try:
            yield
        except BaseException as error:
            if not self._started:
                raise
            found = [self.ledger.counts(prep) for prep in range(len(self.programs))]
            ids, partial = tuple(self.ledger.job_ids), self.ledger.partial()
            counts = found if many else found[0]
            advice = self._advice()
            if isinstance(error, Exception) and not isinstance(error, Warning):
                cause = f"{type(error).__name__}: {str(error).rstrip('.')}"
                raise TomographyError(f"{cause}. {advice}", ids, counts, partial) from error
            # Ctrl-C, or a warning that the user turned into an error, keeps its own type.
            vars(error).update(job_ids=ids, counts=counts, partial=partial)
            error.add_note(advice)
            raise
        finally:
            self.log.close()

    def _advice(self) -> str:
        ids = self.ledger.job_ids
        jobs = (
            f"Jobs sent: {', '.join(ids[-12:]) or 'none'}{' and earlier ones' * (len(ids) > 12)}."
        )
        if self.log.path:
            return f"{jobs} Repeat the call to resume from {self.log.path}."
        return f"{jobs} What was measured is kept (in Python: the error's counts and partial)."
