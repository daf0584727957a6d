"""Measurements of the preparation's own, and post-selection on them."""

from collections.abc import Collection
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit

from qudit_tomo.backends.qiskit.preparation import tested_bits
from qudit_tomo.backends.selection import conditions, kept_value
from qudit_tomo.core.advice import option, refusal


def wanted_bits(prep: QuantumCircuit, postselect: Any) -> dict[int, int]:
    """Turn `postselect` into the value of each classical bit, by its index in `prep`."""
    wanted: dict[int, int] = {}
    written = {bit for step in prep.data for bit in step.clbits}
    for name, value in conditions(postselect, "{0: 1}"):
        bits = _bits_named(prep, name)
        if written.isdisjoint(bits):
            raise ValueError(
                f"postselect names {name!r}, but the preparation measures nothing into it; "
                "measure the herald qubit there."
            )
        number = kept_value(name, value, 2 ** len(bits))
        for place, bit in enumerate(bits):
            index, digit = prep.find_bit(bit).index, number >> place & 1
            if wanted.setdefault(index, digit) != digit or (digit and bit not in written):
                raise refusal(
                    f"No shot can meet {option('postselect', postselect)}: classical bit {index} "
                    "is never measured, or is given two values. Correct it."
                )
    return {index: wanted[index] for index in sorted(wanted) if prep.clbits[index] in written}


def _bits_named(prep: QuantumCircuit, name: Any) -> list[Clbit]:
    registers = {register.name: register for register in prep.cregs}
    if isinstance(name, str) and name in registers:
        return list(registers[name])
    if isinstance(name, ClassicalRegister) and name in prep.cregs:
        return list(name)
    if isinstance(name, Clbit) and name in prep.clbits:
        return [name]
    if hasattr(name, "__index__") and 0 <= name < prep.num_clbits:
        return [prep.clbits[int(name)]]
    raise ValueError(
        f"postselect names {name!r}, but the preparation has {prep.num_clbits} classical bits, "
        f"and the registers {list(registers)}; give a bit's index, a Clbit or a register's name."
    )


def described(circuit: QuantumCircuit, wanted: dict[int, int]) -> list[list[Any]]:
    """List [clbit, register, place, value] for each herald, since samplers part registers."""
    homes = {index: circuit.find_bit(circuit.clbits[index]).registers[0] for index in wanted}
    return [[index, home.name, place, wanted[index]] for index, (home, place) in homes.items()]


def split_final(circuit: QuantumCircuit, reused: Collection[int]) -> tuple[QuantumCircuit, Any]:
    """Split a circuit into its body and the measurements that nothing follows.

    They can be listed last with no change of timing, and some vendors take no gate after one.
    """
    if not circuit.num_clbits:
        return circuit.copy(), []
    followed: set[Any] = {circuit.qubits[index] for index in reused}
    body, final = [], []
    for step in reversed(circuit.data):
        if step.name == "measure" and followed.isdisjoint(step.qubits + step.clbits):
            final.append(step)
        else:
            body.append(step)
            followed.update(step.qubits, step.clbits, tested_bits(step.operation))
    rest = circuit.copy_empty_like()
    for step in reversed(body):
        rest._append(step)
    return rest, final[::-1]
