import cirq
import pytest

from tests.vendors.conformance import assert_conforms, cirq_case

pasqal = pytest.importorskip("cirq_pasqal")

DEVICES = {
    "plain": lambda: pasqal.PasqalDevice(cirq.NamedQubit.range(4, prefix="q")),
    "in a row": lambda: pasqal.PasqalVirtualDevice(1.1, [pasqal.TwoDQubit(x, 0) for x in range(4)]),
}


@pytest.mark.parametrize("name", DEVICES)
def test_it_conforms(name, monkeypatch):
    def simulated(_, serialization_str, repetitions):
        circuit = cirq.read_json(json_text=serialization_str)
        return cirq.Simulator(seed=1).run(circuit, repetitions=repetitions)

    monkeypatch.setattr(pasqal.PasqalSampler, "_send_serialized_circuit", simulated)
    assert_conforms(cirq_case, pasqal.PasqalSampler("http://pasqal.invalid", "", DEVICES[name]()))
