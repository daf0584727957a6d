"""The vendors whose simulators come with the development install."""

import pytest
from qiskit.providers.fake_provider import GenericBackendV2

from qudit_tomo.backends.by_name import backend_named
from tests.helpers import noiseless
from tests.vendors.conformance import assert_conforms, cirq_case, qiskit_case


@pytest.mark.parametrize("case", [qiskit_case, cirq_case])
def test_the_default_simulators_conform(case):
    assert_conforms(case, None)


def test_qiskits_own_fake_device_conforms():
    line = [[0, 1], [1, 2], [2, 3]]
    assert_conforms(qiskit_case, GenericBackendV2(4, coupling_map=line, seed=1), noisy=True)


def test_ibm_conforms():
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    assert_conforms(qiskit_case, noiseless(fakes.FakeManilaV2()))


def test_google_conforms():
    pytest.importorskip("cirq_google")
    assert_conforms(cirq_case, backend_named("virtual_rainbow", "Cirq"))


def test_aqt_in_cirq_conforms():
    cirq_aqt = pytest.importorskip("cirq_aqt")
    assert_conforms(cirq_case, cirq_aqt.AQTSamplerLocalSimulator(simulate_ideal=True))
