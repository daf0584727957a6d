"""One small run on the queued device."""

from qiskit.quantum_info import Statevector

import qudit_tomo as tomo
from tests.helpers import ansatz
from tests.runner.devices import Device

PREP, PLAN = ansatz(2), tomo.Plan(4)
STATE = Statevector(PREP).data
EACH_ONCE = {"Z": 500, "B1": 500, "B2": 500}


def collect(service, **changes):
    options = {"shots": 500, "mitigate": False, "checkpoint": "log"} | changes
    return tomo.collect(PLAN, PREP, Device(service), **options)


def submit(service, **changes):
    options = {"plan": PLAN, "shots": 500, "mitigate": False, "checkpoint": "log"} | changes
    return tomo.submit(PREP, Device(service), **options)
