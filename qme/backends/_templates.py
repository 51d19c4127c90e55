"""Transpile a request's template once, and bind it for each round."""

from collections import OrderedDict
from collections.abc import Hashable

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.transpiler import Target

from qme._requests import Request
from qme.circuits._blueprints import blueprint
from qme.circuits._boxes import unrolled

_KEPT_TEMPLATES = 32


class Templates:
    """Circuits in a target's gates or, with no target, in ``u`` and ``cx``."""

    def __init__(self, target: Target | None) -> None:
        self._target = target
        self._cache: OrderedDict[Hashable, tuple[QuantumCircuit, ParameterVector]] = OrderedDict()

    def bound(self, request: Request) -> QuantumCircuit:
        """The circuit to submit. It has no parameters left: Aer binds some gates wrongly, and silently."""
        plan = blueprint(request)
        if plan.key not in self._cache:
            template, parameters = plan.template()
            self._cache[plan.key] = self._transpiled(unrolled(template)), parameters
            if len(self._cache) > _KEPT_TEMPLATES:
                self._cache.popitem(last=False)
        self._cache.move_to_end(plan.key)
        circuit, parameters = self._cache[plan.key]
        return circuit.assign_parameters(dict(zip(parameters, plan.angles, strict=True)), strict=False)

    def _transpiled(self, circuit: QuantumCircuit) -> QuantumCircuit:
        circuit.global_phase = 0  # unobservable here, and a sum over every step if it is symbolic
        if self._target is None:
            return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
        # Levels 2 and 3 drop very small rotations, which add up over thousands of steps.
        return transpile(circuit, target=self._target, optimization_level=1, seed_transpiler=0)
