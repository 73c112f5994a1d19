"""What a user should know about a result, beside its figures."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..errors import InputError
from ..limits.product import best_product
from ..physics import model as models
from ..physics import timing
from ..physics.jumps import jump_notes
from ..physics.local_channel import local_channel
from ..physics.parameters import GATES
from .ceilings.table import BOUNDS
from .engines.simple import ghz_rate
from .limiting import CAUSES, limiting_noise, servo_note
from .plan import planned
from .problem import Problem
from .result import WARNING, Ceiling, Floor, Stop, gap

#: A simple state must win by this much before that is worth a warning.
_NOTICEABLE = 1e-4
#: From this gap on, a known reason for it is given.
_OPEN = 0.01


def notes_on(problem: Problem, floor: Floor, ceiling: Ceiling) -> Iterator[str]:
    """The floor's own notes, and those that hold for any method."""
    model = problem.model
    for name, rate in _simple_rates(problem, floor, ceiling):
        if rate > floor.rate * (1 + _NOTICEABLE):
            yield f"{WARNING}the floor is below the rate of {name}, which is {rate:.6g}"
    if problem.method == "symmetric" and not local_channel(model).mergeable:
        yield (
            "the erasure states were merged into one, so the rate leaves out what it tells which "
            "was reached; the dense and MPS methods resolve them"
        )
    yield from floor.notes
    yield from jump_notes(model, watched=problem.watched, ultimate=False)
    if cause := limiting_noise(problem, floor.time, floor.rate):
        words = CAUSES[cause].format(width=model.max_phase_width)
        yield f"the limit is {'the ' if cause == 'Dick effect' else ''}{cause}: {words}"
    if note := servo_note(problem, floor.time, floor.rate):
        yield note
    if problem.time and (warning := timing.hop_warning(model, problem.time)):
        yield WARNING + warning
    if problem.time is None and timing.at_cap(model, floor.time):
        if cause != "fringe hops":
            yield f"the best time is {timing.cap_name(model)}, the longest shot allowed"
    elif (
        not problem.time and not problem.watched and floor.time > 0.1 * timing.resolved_time(model)
    ):
        yield "the rate keeps rising with t; this is its value near the longest time searched"
    if floor.stopped == Stop.OUT_OF_BUDGET:
        yield "the budget may have cut the ceiling's search short too; a larger one can lower it"
    elif gap(floor.rate, ceiling.rate) > _OPEN:
        yield from _gap_notes(problem, ceiling)
    if not floor.stopped.converged:
        yield "the search stopped before it converged; the floor and the ceiling still hold"


def _ancilla_may_help(problem: Problem) -> bool:
    return problem.channel.ancillas_can_help and not problem.ancillas


def _gap_notes(problem: Problem, ceiling: Ceiling) -> Iterator[str]:
    """What is known to lie between the floor and the ceiling."""
    if problem.restricted:
        return
    model = problem.model
    if problem.repetition and problem.repetition > 1:
        yield f"the ceiling covers every state, and the floor only groups of {problem.repetition}"
    elif _ancilla_may_help(problem):
        note = "the ceiling allows an ancilla and the floor has none, which keeps the gap open "
        note += "wherever an ancilla helps against undetected noise"
        with suppress(InputError):
            planned(replace(problem, ancillas=True, method="auto"))
            note += "; --ancillas shows how much of the gap that is"
        yield note
    if problem.bond_dim or problem.sld_bond_dim:
        yield "the bond dimensions were fixed, and larger ones may raise the floor"
    if caveat := BOUNDS[ceiling.kind].caveat(problem, ceiling.certificate):
        yield f"the {ceiling.kind} ceiling may be loose: {caveat}"
    elif models.has_prior(model) and ceiling.kind != "prior":
        yield f"the {ceiling.kind} ceiling may be loose: it takes the prior or the noise, not both"


def _simple_rates(problem: Problem, floor: Floor, ceiling: Ceiling) -> Iterator[tuple[str, float]]:
    model, n = problem.model, problem.n
    yield "the best product state", best_product(models.without(model, GATES), problem.time, n).rate
    if gap(floor.rate, ceiling.rate) <= _NOTICEABLE or models.misread(model):
        return
    yield "a GHZ state", ghz_rate(problem, {floor.time, ceiling.time})[0]
