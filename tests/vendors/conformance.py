"""The tests that every vendor must pass, on a complex state with no symmetry."""

from contextlib import suppress
from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.quantum_info import Operator, Statevector

import qudit_tomo as tomo
from tests.helpers import ansatz, assert_drawn_from, cirq_ansatz, quietly
from tests.support.gates import assert_drawn_through, few_settings
from tests.support.reference import infidelity
from tests.vendors.services.core import (
    Killed,
    drop_the_line,
    kill,
    press_ctrl_c,
    time_out_at_the_gateway,
)

HERALDED_STATE = np.array([np.cos(1.2), np.exp(0.9j) * np.sin(1.2)])


def qiskit_case():
    """One register is never written, and the herald's bit lies between two that are not."""
    heralded = QuantumCircuit(
        QuantumRegister(2), ClassicalRegister(2), ClassicalRegister(3, "flags")
    )
    heralded.h(1)
    heralded.cry(2.4, 1, 0)
    heralded.measure(1, 3)
    heralded.rz(0.9, 0)
    return ansatz(3), Statevector(ansatz(3)).data, heralded, {3: 1}


def cirq_case():
    kept, herald = cirq.LineQubit.range(2)
    turn = cirq.ry(2.4).on(kept).controlled_by(herald)
    heralded = cirq.Circuit(cirq.H(herald), turn, cirq.measure(herald, key="h"), cirq.rz(0.9)(kept))
    return cirq_ansatz(3), cirq.final_state_vector(cirq_ansatz(3)), heralded, {"h": 1}


def assert_conforms(case, backend, *, noisy=False, shots=2500):
    """Few vendors take a seed, so every limit lies five or more standard deviations out."""
    prep, state, heralded, postselect = case()
    for scheme in ("local", "tree"):
        plan = tomo.Plan(8, scheme=scheme, bases=5 if noisy else 3)
        counts = tomo.collect(plan, prep, backend, shots=shots, mitigate=scheme == "local", seed=1)
        assert counts.shots[0] >= shots - 8
        if not noisy:
            assert_drawn_from(counts, state)
        elif scheme == "local":
            assert infidelity(quietly(tomo.estimate, counts).state, state) < 0.03
    options = {"qubits": [0], "postselect": postselect, "shots": shots, "seed": 1}
    result = quietly(tomo.run, heralded, backend, **options)
    assert infidelity(result.state, HERALDED_STATE) < 0.02
    assert abs(result.acceptance - 0.5) < 0.08


class Conformance:
    """A subclass gives `case`, and a fixture `service` whose `connect` makes a new client."""

    OPTIONS = {"scheme": "tree", "shots": 1500, "seed": 1, "checkpoint": "log"}  # noqa: RUF012

    @pytest.fixture(autouse=True)
    def _start(self, service, folder):
        self.service = service
        self.prep, self.state, *_ = type(self).case()
        self.cost = tomo.preview(self.prep, service.connect(), **self.OPTIONS)

    def submit(self):
        return tomo.submit(self.prep, self.service.connect(), **self.OPTIONS)

    def run(self, backend=None):
        return quietly(tomo.run, self.prep, backend or self.service.connect(), **self.OPTIONS)

    def assert_paid_once(self, result):
        assert_drawn_from(result.counts, self.state)
        assert self.service.bill == self.cost.shots == result.provenance.shots
        assert len(self.service.paid_jobs) == self.cost.jobs
        assert result.provenance.physical_qubits == self.cost.physical_qubits[:3]
        assert not {"recompiled", "job-abandoned"} & {one.code for one in result.warnings}
        assert "secret" not in Path("log").read_text()

    def assert_resumes(self):
        """A backend that names no job has lost the one that was under way, and must say so."""
        result = self.run()
        if self.service.fetchable:
            self.assert_paid_once(result)
        else:
            assert "job-abandoned" in [warning.code for warning in result.warnings]
            assert self.service.bill == self.cost.shots + self.service.paid_jobs[0].shots

    def test_a_run_costs_what_its_preview_said(self):
        assert not self.service.jobs
        self.assert_paid_once(self.run())

    def test_other_schemes_and_a_herald(self):
        assert_conforms(type(self).case, self.service.connect())

    def test_a_gate_gets_its_inputs_and_its_repeats(self):
        of_qiskit = isinstance(self.prep, QuantumCircuit)
        gate = ansatz(2) if of_qiskit else cirq_ansatz(2)
        plan = few_settings((2, 2), [1, 2, 3], np.random.default_rng(1))
        counts = tomo.collect(plan, gate, self.service.connect(), shots=1500, mitigate=False)
        assert_drawn_through(counts, Operator(gate).data if of_qiskit else cirq.unitary(gate))

    def test_a_run_is_submitted_and_then_fetched_by_a_new_client(self):
        self.service.paused = self.service.detaches
        job = self.submit()
        assert job.status() == ("queued" if self.service.detaches else "done")
        assert len(job.job_ids) == len(self.service.jobs) == self.cost.jobs
        self.service.paused = False
        self.assert_paid_once(quietly(tomo.fetch, "log", self.service.connect()))

    @pytest.mark.slow
    def test_a_sweep_is_fetched_with_each_result_in_its_place(self):
        of_qiskit = isinstance(self.prep, QuantumCircuit)
        preps = [(ansatz if of_qiskit else cirq_ansatz)(3, seed) for seed in range(3)]
        cost = tomo.preview(preps, self.service.connect(), **self.OPTIONS)
        tomo.submit(preps, self.service.connect(), **self.OPTIONS)
        results = quietly(tomo.fetch, "log", self.service.connect())
        for prep, result in zip(preps, results, strict=True):
            state = Statevector(prep).data if of_qiskit else cirq.final_state_vector(prep)
            assert_drawn_from(result.counts, state)
        assert (self.service.bill, len(self.service.jobs)) == (cost.shots, cost.jobs)

    @pytest.mark.parametrize("moment", ["on_accept", "on_poll"])
    @pytest.mark.slow
    def test_a_run_resumes_after_ctrl_c(self, moment):
        if moment == "on_poll" and self.service.detaches:
            self.service.paused = True
            self.submit()
        setattr(self.service, moment, press_ctrl_c)
        with pytest.raises(KeyboardInterrupt) as stopped:
            self.run()
        assert len(stopped.value.job_ids) == len(self.service.jobs)
        self.service.paused = False
        self.assert_resumes()

    @pytest.mark.parametrize("fault", [{"outage": 30}, {"key_expired": True}], ids=str)
    @pytest.mark.slow
    def test_a_run_resumes_after_a_fault_while_it_waits(self, fault):
        def strike():
            vars(self.service).update(fault)
            self.service.reach()

        if self.service.detaches:
            self.service.paused = True
            self.submit()
            self.service.paused = False
        self.service.on_poll = strike
        # Some clients retry until the network is back, and then nothing is raised.
        with suppress(tomo.TomographyError):
            self.run()
        assert self.service.on_poll is None
        self.service.outage, self.service.key_expired = 0, False
        self.assert_resumes()

    @pytest.mark.parametrize("fault", [drop_the_line, time_out_at_the_gateway, kill])
    @pytest.mark.slow
    def test_a_job_whose_id_never_came_is_found_or_named_and_not_sent_again(self, fault):
        self.service.on_accept = fault
        with suppress(tomo.TomographyError, Killed):
            self.run()
        if self.service.fetchable and not self.service.searchable:
            with pytest.raises(tomo.TomographyError, match="a job may exist"):
                self.run()
            first = next(iter(self.service.jobs))
            self.settle_doubt(first)
        self.assert_resumes()

    def settle_doubt(self, job_id):
        """The user finds the job in the provider's list. Any later ones may still be unsent."""
        with suppress(tomo.TomographyError):
            quietly(tomo.fetch, "log", self.service.connect(), job_id=job_id)

    def test_a_cancelled_run_costs_nothing_and_can_be_sent_again(self):
        self.service.paused = self.service.detaches
        job = self.submit()
        if self.service.detaches and not self.service.cancels:
            with pytest.warns(tomo.TomographyWarning, match="would not cancel"):
                job.cancel()
        else:
            job.cancel()
        if self.service.detaches and self.service.cancels:
            assert (job.status(), self.service.bill) == ("cancelled", 0)
        self.service.paused = False
        self.assert_paid_once(self.run())

    @pytest.mark.slow
    def test_a_failed_job_stops_the_run_and_alone_is_sent_again(self):
        self.service.fail_next = True
        with pytest.raises(tomo.TomographyError):
            self.run()
        result = self.run()
        assert_drawn_from(result.counts, self.state)
        assert self.service.bill == self.cost.shots
        assert len(self.service.jobs) == self.cost.jobs + 1
