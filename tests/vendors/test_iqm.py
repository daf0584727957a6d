import cirq
import pytest

from tests.vendors.conformance import assert_conforms, cirq_case, qiskit_case

qiskit_iqm = pytest.importorskip("iqm.qiskit_iqm")
cirq_iqm = pytest.importorskip("iqm.cirq_iqm")


def fake(name):
    """Adonis is a star of qubits. Deneb's meet only through a resonator."""
    from iqm.qiskit_iqm.fake_backends import fake_adonis, fake_deneb

    return {"Adonis": fake_adonis.IQMFakeAdonis, "Deneb": fake_deneb.IQMFakeDeneb}[name]()


@pytest.mark.parametrize("name", ["Adonis", "Deneb"])
def test_a_fake_backend_conforms_and_the_serialiser_takes_every_job(name, monkeypatch):
    from iqm.qiskit_iqm.qiskit_to_iqm import serialize_instructions
    from qiskit_aer.noise import NoiseModel

    backend = fake(name)
    backend.noise_model, run = NoiseModel(backend.noise_model.basis_gates), backend.run

    def serialised_first(circuits, **options):
        assert all(serialize_instructions(circuit, backend._idx_to_qb) for circuit in circuits)
        return run(circuits, **options)

    monkeypatch.setattr(backend, "run", serialised_first)
    assert_conforms(qiskit_case, backend)


def test_a_noisy_fake_backend_conforms():
    assert_conforms(qiskit_case, fake("Adonis"), noisy=True, shots=8000)


@pytest.mark.parametrize("name", ["Adonis", "Deneb"])
def test_the_cirq_sampler_conforms(name):
    from iqm.cirq_iqm.iqm_sampler import IQMSampler
    from iqm.cirq_iqm.serialize import deserialize_circuit, serialize_circuit

    device = cirq_iqm.IQMDevice(
        cirq_iqm.IQMDeviceMetadata.from_architecture(fake(name).architecture)
    )

    class Offline(IQMSampler):
        def __init__(self):
            self._device = device

        def _send_circuits(self, circuits, repetitions=1):
            found = []
            for circuit in circuits:
                device.validate_circuit(circuit)
                assert (
                    circuit.iqm_calibration_set_id
                    == device.metadata.architecture.calibration_set_id
                )
                received = deserialize_circuit(serialize_circuit(circuit))
                found.append(cirq.Simulator().run(received, repetitions=repetitions).measurements)
            return found, None

    assert_conforms(cirq_case, Offline())


def test_a_cirq_device_conforms():
    assert_conforms(cirq_case, (cirq.Simulator(), cirq_iqm.Adonis()))
