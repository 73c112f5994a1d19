"""Engines that a user can drive by hand: one step at a time, saved and resumed at will."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from erasure_tn.api.result import Result, as_result
from erasure_tn.errors import InputError, unknown
from erasure_tn.experiment.timing import typical_time
from erasure_tn.lower.floor import Stop
from erasure_tn.lower.mps.engine import SeeSaw
from erasure_tn.lower.mps.initial_states import starts_for
from erasure_tn.lower.mps.search import SeeSawRace
from erasure_tn.lower.mps.seesaw import SiteUpdate
from erasure_tn.lower.mps.settings import Bonds, MPSSettings
from erasure_tn.lower.resets import with_own_pause
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.options import OPTIONS, SolverOptions
from erasure_tn.model.states import StateLike, as_guess
from erasure_tn.model.units import Quantity
from erasure_tn.runtime.steps import Snapshot, finish, state_dict_of
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.bracket import PointSnapshot, bracket_of, solve, stage
from erasure_tn.solve.floors import with_dimension
from erasure_tn.solve.plan import planned
from erasure_tn.solve.result import Bracket
from erasure_tn.solve.task import Task
from erasure_tn.store.points import Point
from erasure_tn.store.records import SNAPSHOT_VERSION

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductState


def _saved(engine: object, task: Task, snapshot: object) -> dict[str, object]:
    about = {"engine": type(engine).__name__, "version": SNAPSHOT_VERSION}
    return about | {"point": json.dumps(Point(task).to_json()), "snapshot": state_dict_of(snapshot)}


def _opened(engine: type, saved: Mapping[str, object]) -> tuple[Task, Snapshot]:
    entries = saved.items() if isinstance(saved, Mapping) else ()
    # numpy.savez wraps each entry in an array without axes.
    saved = {
        name: x.item() if isinstance(x, np.ndarray) and not x.ndim else x for name, x in entries
    }
    if saved.get("engine") != engine.__name__ or not isinstance(saved.get("snapshot"), dict):
        raise InputError(f"expected what {engine.__name__}.state_dict gives")
    if saved["version"] != SNAPSHOT_VERSION:
        raise InputError("this state dict is from a later release; upgrade erasure-tn")
    return Point.from_json(json.loads(str(saved["point"]))).task, state_dict_of(saved["snapshot"])


class Engine:
    """The whole search for one point, by any method, one step at a time.

    It ends with the result that ``entangled_limit`` gives, however often it is saved and resumed.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits. It can be left out if the model lists them.
        options: Those of the command ``solve``, such as ``time``, ``method`` or ``strategy``.

    Raises:
        InputError: If no method can solve the problem, or an option is not known.

    Examples:
        >>> engine = Engine(ErasureModel(), 10)
        >>> engine.step()
        True
        >>> round(Engine.from_state_dict(engine.state_dict()).result().rate, 4)
        1.9133
    """

    def __init__(self, model: ErasureModel, n: int | None = None, **options: object) -> None:
        for name in options.keys() - (OPTIONS.keys() - {"budget"}):
            raise unknown("option", name, [each for each in OPTIONS if each != "budget"])
        self._begin(planned(Task.of(False, model=model, n=n, **options)), PointSnapshot())

    def _begin(self, task: Task, snapshot: PointSnapshot) -> None:
        self._task, self._snapshot, self._steps = task, snapshot, solve(snapshot, task)
        self._bracket: Bracket | None = None

    @property
    def stage(self) -> str:
        """What the search is at, in words."""
        return "finished" if self._bracket else stage(self._snapshot)

    def step(self) -> bool:
        """Take one step, such as a sweep or an iteration. Gives False once the search has ended."""
        if self._bracket is None:
            try:
                with serial_blas():
                    next(self._steps)
            except StopIteration as end:
                self._bracket = end.value
            except BaseException:  # after Ctrl-C, the next step goes on from the snapshot
                self._begin(self._task, self._snapshot)
                raise
        return self._bracket is None

    def result(self) -> Result:
        """Take the remaining steps, and give both bounds."""
        while self._bracket is None:
            self.step()
        return as_result(self._bracket)

    def state_dict(self) -> dict[str, object]:
        """A copy of the problem and of the progress, as plain numbers, text and arrays."""
        return _saved(self, self._task, self._snapshot)

    def __reduce__(self) -> tuple[object, ...]:
        return self.from_state_dict, (self.state_dict(),)

    @classmethod
    def from_state_dict(cls, saved: Mapping[str, object]) -> Self:
        """The engine that gave ``saved``."""
        engine, (task, snapshot) = cls.__new__(cls), _opened(cls, saved)
        engine._begin(task, PointSnapshot(**snapshot))  # type: ignore[typeddict-item]
        return engine


class MPSEngine:
    """One tensor-network see-saw: an MPS for the input and an MPO for its SLD.

    Each ``step`` is a sweep, as in DMRG. No start races against it, and its bonds grow only when
    ``grow`` is called. ``entangled_limit`` does both for you.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits. It can be left out if the model lists them.
        time: The interrogation time, in the model's unit. If left out, it moves with the sweeps.
        bond_dim: The bond dimension of the MPS.
        sld_bond_dim: That of the MPO.
        ancillas: Whether each qubit has a noiseless partner.
        start: A result, a state or ``"random"``. By default it is the best of the usual starts
            after one sweep.
        seed: Seeds the random numbers.

    Raises:
        InputError: If the MPS method cannot describe the model, or the bonds are too large.

    Examples:
        >>> engine = MPSEngine(ErasureModel(), 20, time=0.44, bond_dim=4)
        >>> passes = [engine.step() for _ in range(10)]
        >>> passes == sorted(passes), round(engine.rate, 1)
        (True, 2.1)
    """

    def __init__(
        self,
        model: ErasureModel,
        n: int | None = None,
        *,
        time: Quantity | None = None,
        bond_dim: int = 8,
        sld_bond_dim: int = 2,
        ancillas: bool = False,
        start: StateLike | str | None = None,
        seed: int = 0,
    ) -> None:
        asked = Task.of(model=model, n=n, time=time, ancillas=ancillas, method="mps", seed=seed)
        self._task = planned(asked.changed(bond_dim=bond_dim, sld_bond_dim=sld_bond_dim))
        problem, settings = self._task.problem, MPSSettings.of(self._task.solver)
        guess = as_guess(start, problem.n, "mps", problem.experiment.dimension)
        if guess and guess.basis == "mps" and guess.code.ancillas and not ancillas:
            raise InputError("an MPS with ancillas can only start an engine with ancillas")
        race = SeeSawRace({}, problem, settings)
        with serial_blas():
            starts = starts_for(problem, settings, guess, None)
            finish(race.enter(starts, typical_time(problem.experiment, problem.n)))
            self._seesaw = race.leaders()[0]
            self._seesaw.resize(settings.fixed_bonds)

    @property
    def rate(self) -> float:
        """The QFI per qubit and per unit time that the networks attain now."""
        return self._seesaw.rate

    @property
    def time(self) -> float:
        """The interrogation time now."""
        return float(self._seesaw.time)

    @property
    def qfi(self) -> float:
        """The QFI of one shot that they attain: 2 tr(ρ̇L) − tr(ρL²)."""
        cycle = self._task.problem.cycle
        return cycle.information(self.time, cycle.value(self.time, self.rate))

    @property
    def state(self) -> MatrixProductState:
        """The input now, as a quimb MPS."""
        from erasure_tn.states.networks import to_mps

        return to_mps(state_dict_of(self._seesaw.state))

    def step(self, update: SiteUpdate | None = None) -> float:
        """Sweep once along the chain, and give the ``qfi`` after that. It never falls.

        Args:
            update: Replaces the update of each site of the state, at the cost of a slower sweep.
                It gets the site's index, its Hermitian operator as a SciPy ``LinearOperator``, and
                its present vector. It returns the new vector. A sweep that loses is undone.
        """
        with serial_blas():
            self._seesaw.step(update)
        return self.qfi

    def grow(self, bond_dim: int | None = None, sld_bond_dim: int | None = None) -> None:
        """Raise one or both bond dimensions. The next sweeps fill the new directions."""
        now = self._seesaw.bonds
        wanted = SolverOptions(bond_dim=bond_dim, sld_bond_dim=sld_bond_dim)
        bonds = Bonds(wanted.bond_dim or now.state, wanted.sld_bond_dim or now.sld)
        if bonds.state < now.state or bonds.sld < now.sld:
            raise InputError(
                f"bonds can only grow, and these are {now.state} and {now.sld} already"
            )
        self._task = planned(self._task.changed(bond_dim=bonds.state, sld_bond_dim=bonds.sld))
        self._seesaw.settings = MPSSettings.of(self._task.solver)
        self._seesaw.resize(bonds)

    def result(self) -> Result:
        """The networks as they are now, with an upper bound beside their rate."""
        seesaw = self._seesaw
        stalled = seesaw.has_stalled(seesaw.settings.usual_tol / 8)
        with serial_blas():
            floor = replace(
                seesaw.result(), stopped=Stop.FIXED_BONDS if stalled else Stop.OUT_OF_STEPS
            )
            floor = with_own_pause(self._task.problem, with_dimension(self._task.problem, floor))
            return as_result(finish(bracket_of({}, self._task, floor)))

    def state_dict(self) -> dict[str, object]:
        """A copy of the problem and of the networks, as plain numbers, text and arrays."""
        return _saved(self, self._task, self._seesaw)

    def __reduce__(self) -> tuple[object, ...]:
        return self.from_state_dict, (self.state_dict(),)

    @classmethod
    def from_state_dict(cls, saved: Mapping[str, object]) -> Self:
        """The engine that gave ``saved``. It goes on exactly as that one would have."""
        engine, (task, snapshot) = cls.__new__(cls), _opened(cls, saved)
        engine._task = task
        engine._seesaw = SeeSaw.from_state_dict(task.problem, MPSSettings.of(task.solver), snapshot)
        return engine
