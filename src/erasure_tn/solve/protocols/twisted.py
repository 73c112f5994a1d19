"""Pulses and one-axis twists before and after the shot, and then a count of the qubits."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import IDENTICAL_SIGMA_Z
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.registers import Layer
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Counted
from erasure_tn.lower.method import Hints, too_many
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.sizes import MAX_TWISTED
from erasure_tn.model.options import MAX_TWISTS, SIGNS
from erasure_tn.model.parameters import READOUT
from erasure_tn.model.states import read_state
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.protocols.protocol import UNWATCHED, Line, Look, Protocol
from erasure_tn.solve.question import Question
from erasure_tn.solve.result import Bracket

_TWISTS = ("twists_before", "twists_after")


def _twists(problem: Problem) -> tuple[int, int]:
    return problem.sequence.twists if problem.sequence else problem.twists


def _as_run(problem: Problem) -> Problem:
    """Each twist is an entangling layer. The one before the shot is part of the qubit's channel."""
    experiment, (before, after) = problem.experiment, _twists(problem)
    if not experiment.gated:
        return problem
    return replace(
        problem,
        experiment=experiment if before else experiment.without(Feature.FAULTY_GATES),
        last_layer=experiment.registers.layer if after else Layer(),
    )


def _obstacle(problem: Problem) -> str | None:
    if problem.ancillas or (problem.repetition or 1) > 1:
        coded = "ancillas" if problem.ancillas else "repetition"
        return f"the family twisted acts on all qubits alike, so it cannot have {coded}"
    if problem.experiment.gated and max(_twists(problem)) > 1:
        return (
            "with gate_error or gate_erasure at most one twist on each side of the shot is "
            "modelled, as the noise between two twists is not"
        )
    if problem.sequence and not problem.sequence.has_sign(problem.twist_sign):
        sign = next(name for name, each in SIGNS.items() if each == problem.twist_sign)
        return f"twist_sign is {sign}, but the sequence has a twist that is not"
    return too_many(problem.n, MAX_TWISTED, "the family twisted")


def _search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.symmetric.twisted.search import solve_twisted

    return solve_twisted(snapshot, request, hints)


def _replay(request: Request, floor: Floor) -> float:
    from erasure_tn.lower.symmetric.twisted.replay import replayed

    return replayed(request.problem, floor)


def sequence_lines(result: Bracket) -> list[Line]:
    """The gates before the shot and after it, in the order in which they act."""
    sequence = result._guess.sequence
    assert sequence is not None
    before, after = (
        ", ".join(f"{name} {round(angle, 7) + 0:.6g}" for name, angle in gates) or "nothing"
        for gates in sequence
    )
    lines = [
        ("sequence", f"from |1…1⟩: {before}"),
        ("", f"wait for {result.time:.6g}"),
        ("", f"then {after}"),
        ("", "count the qubits that are erased, and those in |1⟩"),
        ("", "(rx θ is exp(−iθJx), and likewise ry and rz; twist θ is exp(−iθJz²))"),
    ]
    losses = [
        f"{what} off lose {result.details[name]:.2%}"
        for name, what in (
            ("twist_loss", "twists that are 1%"),
            ("pulse_loss", "pulses that are 3%"),
        )
        if name in result.details and (any(sequence.twists) or name != "twist_loss")
    ]
    if losses:
        lines.append(("tolerance", "; ".join(losses)))
    return lines


def with_sequence(asked: Question, given: Any, named: Collection[str] = ()) -> Question:
    """The question of a sequence that is to be evaluated as it stands.

    It has the sequence's numbers of twists, unless the user has ``named`` others.
    """
    sequence = read_state(given).sequence
    if sequence is None:
        raise InputError("sequence must be a sequence of gates, or a result that has one")
    if asked.problem.restricted and asked.family != TWISTED.name:
        raise InputError(f"a sequence belongs to the family twisted, not to {asked.family}")
    if max(sequence.twists) > MAX_TWISTS:
        raise InputError(
            f"a sequence can have at most {MAX_TWISTS} twists on each side of the shot"
        )
    counts: dict[str, Any] = dict(zip(_TWISTS, sequence.twists, strict=True))
    counts = {name: count for name, count in counts.items() if name not in named}
    return replace(asked, family=TWISTED.name, sequence=sequence, **counts)


TWISTED = Protocol(
    name="twisted",
    takes=UNWATCHED | READOUT | {"repetition", "ancillas", "sequence", "twist_sign", *_TWISTS},
    look=Look("twists", "pink"),
    methods=("symmetric",),
    scope=IDENTICAL_SIGMA_Z,
    obstacle=_obstacle,
    search=_search,
    replay=_replay,
    seconds=lambda request: (sum(request.problem.twists) + 1) * (1 + request.problem.n**2 / 1000),
    measurement=Counted,
    lines=sequence_lines,
    variants=(*_TWISTS, "twist_sign"),
    as_run=_as_run,
)
