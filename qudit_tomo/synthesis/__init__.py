"""A basis as gate records that belong to no SDK.

Wires are numbered by place value: wire 0 is the least significant digit of a level. A circuit may
differ from its basis by a final diagonal gate, which no measurement can see.
"""

from qudit_tomo.synthesis.gate_settings import inverse, settings_for
from qudit_tomo.synthesis.gates import (
    CX,
    Gate,
    QubitGate,
    QuditGate,
    RegisterGate,
    Setting,
    TwoLevel,
)
from qudit_tomo.synthesis.settings import (
    automatic_scheme,
    calibration_settings,
    check_register,
    check_synthesis,
    plan_size,
    product_setting,
)

__all__ = [
    "CX",
    "Gate",
    "QubitGate",
    "QuditGate",
    "RegisterGate",
    "Setting",
    "TwoLevel",
    "automatic_scheme",
    "calibration_settings",
    "check_register",
    "check_synthesis",
    "inverse",
    "plan_size",
    "product_setting",
    "settings_for",
]
