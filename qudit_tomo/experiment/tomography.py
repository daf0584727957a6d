"""The experiment: a plan's circuits on the chosen physical qubits."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import ExperimentConfig

from qudit_tomo.backends.conversions import as_state
from qudit_tomo.backends.interface import Noise, Program
from qudit_tomo.core import checks
from qudit_tomo.core.arrays import Array
from qudit_tomo.data.plan import Plan
from qudit_tomo.estimators.choice import estimator_for
from qudit_tomo.experiment.analysis import PureStateTomographyAnalysis
from qudit_tomo.experiment.base import PreparationExperiment
from qudit_tomo.experiment.data import METADATA_KEY
from qudit_tomo.files import count_records
from qudit_tomo.runner.choice import first_plan
from qudit_tomo.runner.forecast import check_shallow
from qudit_tomo.states.known import MAX_LISTED_LEVELS, KnownState
from qudit_tomo.states.tensors import mirrored
from qudit_tomo.synthesis import Setting, settings_for

# Each outcome's default target takes a simulation of its own.
MAX_TARGETED_BITS = 6
# The dimensions for which 0.1.0 took "auto" to mean "tree".
RELEASED_TREES = (2, 3, 4, 8)


class PureStateTomography(PreparationExperiment):
    """Pure-state tomography as a qiskit-experiments experiment.

    As in the rest of that framework, the run option `shots` is for each circuit.

    Args:
        prep: A circuit, an instruction or a `Statevector`. `circuit` is another name for it.
        backend: Where to run.
        physical_qubits: One for each qubit of `prep`. None takes the first ones, or those that a
            transpiled `prep` is on.
        measurement_indices: The qubits of `prep` that hold the state. None takes all.
        dimension: None takes all the levels of the measured qubits. A tuple has the levels of
            qudits that consecutive groups of them hold.
        bases: How many bases, the computational one included.
        scheme: As for `qudit_tomo.run`. "auto" chooses anew for each backend.
        method: "likelihood" or "analytic", as for `qudit_tomo.estimate`.
        rank: How many pure states the model mixes. None lets the counts decide.
        mitigate: True adds readout calibration circuits.
        analysis: Another analysis, or None for none.
        target: The state for `state_fidelity`, or None. By default the ideal preparation, if
            that is one pure state.
        conditional_circuit_clbits: Classical bits of `prep`, or True for all. A state is found for
            each of their outcomes, in which the first bit is the least significant.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> len(PureStateTomography(QuantumCircuit(3), scheme="tree").circuits())
        3
    """

    def __init__(
        self,
        prep: Any = None,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        measurement_indices: Sequence[int] | None = None,
        dimension: int | Sequence[int] | None = None,
        bases: int = 3,
        scheme: str = "auto",
        method: str = "likelihood",
        rank: int | None = None,
        mitigate: bool = False,
        analysis: Any = "default",
        target: Any = "default",
        circuit: Any = None,
        conditional_circuit_clbits: Any = False,
    ) -> None:
        if prep is not None and circuit is not None:
            raise TypeError("prep and circuit are two names for one argument; give only one.")
        super().__init__(
            circuit if prep is None else prep,
            backend,
            physical_qubits,
            measurement_indices=measurement_indices,
            mitigate=mitigate,
            conditional_circuit_clbits=conditional_circuit_clbits,
        )
        self._shaping: dict[str, Any] = {"dimension": dimension, "bases": bases, "scheme": scheme}
        self._shaping |= {"method": method, "rank": rank}
        self._plans: dict[Noise, tuple[Plan, list[Setting]]] = {}
        estimator_for(self.plan, method, rank)
        if isinstance(analysis, str):
            checks.one_of("analysis", analysis, ["default"])
            analysis = PureStateTomographyAnalysis(method, rank)
        if isinstance(analysis, PureStateTomographyAnalysis):
            if not isinstance(target, str):
                analysis.set_options(target=self._given_target(target))
            elif analysis.options.target is None:
                checks.one_of("target", target, ["default"])
                analysis.set_options(**self._default_targets())
        if analysis is not None:
            self.analysis = analysis

    @property
    def plan(self) -> Plan:
        """What is measured on the present backend. With none, "auto" expects noise."""
        return self._planned()[0]

    def _planned(self) -> tuple[Plan, list[Setting]]:
        if (noise := self._noise()) not in self._plans:
            program = self.program()
            if self._conditional:
                # The same bases serve every outcome, so none of their states may choose them.
                program.noise = Noise()
            plan = first_plan(program.register, program=program, **self._shaping)
            if plan.scheme == "chain":
                check_shallow(program, program.intended_state())
            self._plans[noise] = plan, settings_for(plan, program.shape)
        return self._plans[noise]

    def _settings(self) -> tuple[Sequence[Setting], str]:
        plan, settings = self._planned()
        return settings, plan.fingerprint

    def _default_targets(self) -> dict[str, Any]:
        if not self._conditional:
            return {"target": self._ideal(self.program())}
        count = 2 ** len(self._conditional) if len(self._conditional) <= MAX_TARGETED_BITS else 0
        return {"conditional_targets": [self._ideal(self.program(k)) for k in range(count)]}

    def _ideal(self, program: Program) -> Any:
        if self.plan.is_wide and self.plan.dimension > MAX_LISTED_LEVELS:
            return self._wide(program.intended_state())
        state, dimension = program.ideal_state(np.inf), self.plan.dimension
        if state is None:
            return None
        state = self.plan.register.pick(state, len(state))
        return Statevector(state[:dimension]) if np.allclose(state[dimension:], 0) else None

    def _wide(self, state: KnownState) -> list[Array] | None:
        """Give a target that is too wide for a vector as its tensors, qubit 0 first."""
        chain = state.find_chain(self.plan.dims)
        return None if chain is None else mirrored(chain.tensors)

    def _given_target(self, target: Any) -> Any:
        if target is None:
            return None
        register = self.plan.sites_on(self._register)
        known = as_state(target, register, self.plan.dimension)
        is_wide = self.plan.is_wide and self.plan.dimension > MAX_LISTED_LEVELS
        return (is_wide and self._wide(known)) or Statevector(known.vector())

    def _metadata(self) -> dict[str, Any]:
        metadata = super()._metadata()
        metadata[METADATA_KEY]["plan"] = count_records.plan_to_json(self.plan)
        return metadata

    @classmethod
    def from_config(cls, config: Any) -> Any:
        """Restore an experiment.

        One that 0.1.0 saved keeps the fixed bases that "auto" meant there.
        """
        config = ExperimentConfig(**config) if isinstance(config, dict) else config
        experiment = super().from_config(config)
        # A config lists every argument that its release had.
        if "conditional_circuit_clbits" in config.kwargs or config.kwargs.get("scheme") != "auto":
            return experiment
        scheme = "tree" if experiment.plan.dimension in RELEASED_TREES else "local"
        named = dataclasses.replace(config, kwargs=config.kwargs | {"scheme": scheme})
        return super().from_config(named)
