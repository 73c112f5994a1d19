"""One point, answered here and now."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from erasure_tn.api.result import Result, as_result
from erasure_tn.errors import InputError
from erasure_tn.lower.floor import Stop
from erasure_tn.lower.table import METHODS
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.states import StateLike, as_guess
from erasure_tn.model.units import Quantity
from erasure_tn.runtime.cache import cache_folder
from erasure_tn.runtime.progress import Activity
from erasure_tn.solve.bracket import solved
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.best import REFILL, STOP
from erasure_tn.solve.protocols.sequential import SEQUENTIAL
from erasure_tn.solve.protocols.twisted import with_sequence
from erasure_tn.solve.task import Task
from erasure_tn.states.guess import Guess
from erasure_tn.store.points import Point
from erasure_tn.sweep.checkpoint import Run


def entangled_limit(
    model: ErasureModel,
    n: int | None = None,
    *,
    time: Quantity | None = None,
    method: str = "auto",
    family: str = "optimal",
    bond_dim: int | None = None,
    sld_bond_dim: int | None = None,
    tol: float | None = None,
    seed: int = 0,
    start: StateLike | str | None = None,
    sequence: StateLike | None = None,
    prove: bool = False,
    repetition: int | None = None,
    ancillas: bool = False,
    twists_before: int = 1,
    twists_after: int = 1,
    twist_sign: str = "any",
    budget: float | None = None,
    progress: bool = False,
) -> Result:
    """ℑ_ent/(NT), the best QFI rate of any input of ``n`` qubits, between a floor and a ceiling.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits. It can be left out if the model lists them.
        time: The interrogation time, in the model's unit or with one of its own; optimised if left
            out.
        method: ``"symmetric"``, ``"mps"``, ``"dense"``, or ``"auto"`` for the best valid one.
        family: ``"optimal"`` searches all inputs. ``"squeezed"``, ``"squeezed-propagation"``,
            ``"ghz"`` and ``"ghz-blocks"`` search only those states, and ``"twisted"`` sequences of
            pulses and twists that end in a count; all under the same ceiling.
        bond_dim: The MPS's bond dimension; grown automatically if left out.
        sld_bond_dim: The same for the MPO of the logarithmic derivative.
        tol: The relative gain below which the search stops.
        seed: Seeds the random starts. The same seed gives the same result.
        start: An earlier result, a state or a sequence to start from, or ``"random"`` for an MPS
            search that uses no symmetric solution.
        sequence: Pulses and twists to evaluate as they stand, in the form of ``Result.sequence``.
            Only the time is searched.
        prove: For G = σz, bring ``upper_any_time`` to within 0.1% of ``upper``.
        repetition: The qubits in each group of a repetition code; the best number if left out.
        ancillas: Whether each qubit has a noiseless partner.
        twists_before: For the family twisted, the number of twists before the shot.
        twists_after: The same after it.
        twist_sign: ``"positive"`` or ``"negative"`` allows only such twists.
        budget: Seconds after which it ends with the best bracket so far. The same call with a
            larger budget goes on from there, through a checkpoint in the user's cache folder.
        progress: Whether to show on stderr what a long search is at.

    Returns:
        A result, whose ``rate`` and ``upper`` are the QFI per qubit and per unit time. That has the
        unit of the model's times.

    Raises:
        InputError: If no method can describe the model with these options, or N is past its limit.
        SolverError: If a numerical method fails, so that there is no bound to report.

    Examples:
        >>> best = entangled_limit(ErasureModel(gamma1=1.0, gamma2=1.0), n=10)
        >>> print(f"{best.rate:.4f} <= {best.upper:.4f} at t = {best.time:.2f}")
        1.9133 <= 1.9164 at t = 0.53
    """
    task = Task.of(
        model=model,
        n=n,
        time=time,
        method=method,
        family=family,
        bond_dim=bond_dim,
        sld_bond_dim=sld_bond_dim,
        tol=tol,
        seed=seed,
        prove=prove,
        repetition=repetition,
        ancillas=ancillas,
        twists_before=twists_before,
        twists_after=twists_after,
        twist_sign=twist_sign,
        budget=budget,
    )
    if sequence is not None and start is not None:
        raise InputError("give a sequence to evaluate or a start to improve, not both")
    if sequence is not None:
        task = replace(task, question=with_sequence(task.question, sequence))
    if budget is None:
        return as_result(solved(task, start, progress))
    point = Point(planned(task, start is not None))
    run, guess = resumed(point, start, cache_folder())
    result = advanced(run, guess, math.inf, lambda: None, progress or None)
    assert result is not None
    discard(run, result)
    return result


def resumed(
    point: Point, start: Any, folder: Path, tag: str | None = None
) -> tuple[Run, Guess | None]:
    """A point's run, with its checkpoint in ``folder``. The ``tag`` keeps each start's apart."""
    guess = as_guess(
        start,
        point.question.n,
        METHODS[point.task.solver.method].basis,
        point.task.problem.experiment.dimension,
    )
    if tag is None and guess is not None:
        data = b"".join(x.tobytes() for x in (*guess.tensors, *guess.sld))
        tag = "-" + hashlib.sha256(data + repr(guess.sequence).encode()).hexdigest()[:8]
    return Run(point, folder / f"{point.key}{tag or ''}.partial.h5"), guess


def advanced(
    run: Run,
    guess: Guess | None,
    interval: float,
    stop: Callable[[], str | None],
    shown: bool | None,
) -> Result | None:
    """The result, unless it is stopped. ``shown`` is ``Activity``'s always, or None for none."""
    with nullcontext() if shown is None else closing(Activity(lambda: run.stage, always=shown)):
        found = run.advance(interval, stop, guess)
    return None if found is None else as_result(found)


def discard(run: Run, result: Result) -> None:
    """Delete a checkpoint, unless a larger budget could go on from it."""
    if result.stop_code != Stop.OUT_OF_BUDGET:
        run.path.unlink(missing_ok=True)


def monitored_limit(
    model: ErasureModel, n: int | None = None, *, refill: bool = True, time: Quantity | None = None
) -> Result:
    """The best rate found for ``n`` entangled qubits whose erasures are seen as they happen.

    The floor is attained by ``state`` and ``rule``. The ceiling is ℑ_ult, or at a fixed time the
    concave bound. It needs G = σz, identical qubits and no undetected noise.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits.
        refill: Whether each erased qubit is replaced at once. Otherwise it stays idle.
        time: Fixes the length of a shot, and allows no early stop.

    Returns:
        A result, whose ``rate`` is the mean QFI of a shot over N times its mean length, in the
        model's unit of time.

    Raises:
        InputError: If the model has more than erasure, or N is above 300.
        SolverError: If a numerical method fails, so that there is no bound to report.

    Examples:
        >>> round(monitored_limit(ErasureModel(gamma1=0.0), 3, time=2.5).rate, 5)
        4.92195
    """
    if not isinstance(refill, bool | np.bool_):
        raise InputError(f"refill must be True or False, got {refill!r}")
    strategy = (REFILL if refill else STOP).name
    return as_result(solved(Task.of(model=model, n=n, time=time, strategy=strategy)))


def sequential_limit(
    model: ErasureModel,
    uses: int,
    time: Quantity | None = None,
    memory: int = 2,
    *,
    tol: float | None = None,
    seed: int = 0,
) -> Result:
    """The best rate found for one probe that is used again and again, with a noiseless memory.

    Any operation on the probe and its memory may come between two uses, and may replace an erased
    probe. A model that lists its qubits gives each use the next of them.

    Args:
        model: The probe, its noise and the signal.
        uses: The number K of uses in a shot.
        time: The time t of one use; optimised if left out.
        memory: The memory's dimension; 1 means none.
        tol: The relative gain below which the search stops.
        seed: Seeds the random starts. The same seed gives the same result.

    Returns:
        A result, whose ``rate`` is F/(K t + dead time), attained by ``state`` and the
        ``operations`` of its ``measurement``. Its ``upper`` holds for a memory of any size.

    Raises:
        InputError: If the model has a prior, gates, checks or a faulty readout, or K is above 2000.
        SolverError: If a numerical method fails, so that there is no bound to report.

    Examples:
        >>> damped = ErasureModel(gamma1=0.0, gamma2=0.0, decay=math.log(2))
        >>> round(sequential_limit(damped, 2, time=1.0, memory=8).rate, 4)
        4.3585
    """
    uses = checked_integer("uses", uses, 1)
    options = {"time": time, "memory": memory, "tol": tol, "seed": seed}
    return as_result(
        solved(Task.of(False, model=model, n=uses, strategy=SEQUENTIAL.name, **options))
    )
