"""The table that an experimenter reads: what each class of protocol reaches with N qubits."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from erasure_tn.errors import InputError, UnboundedError, VanishingError
from erasure_tn.experiment.control import QUICK_KINDS, TAKES
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.timing import at_cap
from erasure_tn.lower.families import ghz_blocks
from erasure_tn.lower.ghz import best_ghz
from erasure_tn.lower.method import Hints, too_many
from erasure_tn.lower.moments.linear import moments_floor
from erasure_tn.lower.symmetric import propagation, scope, sizes
from erasure_tn.model import model as models
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import READOUT
from erasure_tn.model.times import cap_in_words, instability
from erasure_tn.model.units import Quantity
from erasure_tn.report.summary import FINAL_ESTIMATE
from erasure_tn.report.words import notes_of
from erasure_tn.runtime.pool import in_processes
from erasure_tn.runtime.progress import Activity
from erasure_tn.runtime.steps import finish
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.bracket import floor_alone, solved
from erasure_tn.solve.controlled_limit import controlled_limit
from erasure_tn.solve.crossover import beats
from erasure_tn.solve.limits import detection_limit, product_limit, ultimate_limit
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols import squeezed
from erasure_tn.solve.protocols.ghz import GHZ
from erasure_tn.solve.protocols.ghz_blocks import GHZ_BLOCKS
from erasure_tn.solve.protocols.protocol import Protocol
from erasure_tn.solve.protocols.twisted import TWISTED
from erasure_tn.solve.question import Question
from erasure_tn.solve.rivals import joint_measurement_helps, rival_limit
from erasure_tn.solve.task import Task
from erasure_tn.states import dicke

if TYPE_CHECKING:
    import pandas as pd

PERFECT = "NOT ATTAINED with this readout, as it assumes a perfect measurement"
#: The classes that can win, in words. Of equals the first wins, as it is the simpler.
_RIVALS = {
    "product": "the product state",
    "product_joint": "a product state that is measured jointly",
    "detection": "unentangled qubits with detection",
    "controlled": "unentangled qubits with detection and pulses",
    "ghz": "one GHZ state",
    "ghz_blocks": "blocks of GHZ states",
    "squeezed": "a squeezed state",
    "one_twist": "one twist",
    "two_twists": "two twists",
    "entangled": "the best entangled state",
    "ancillas": "the best state with ancillas",
    "stop": "watched entangled qubits that stay idle once erased",
    "refill": "watched entangled qubits that are replaced once erased",
}
#: The rows that have the model's faulty readout, beside those of twists.
_READ = ("detection", "controlled", "entangled")
_PRODUCTS = ("product", "product_joint")


@dataclass(frozen=True)
class Entry:
    """A row: its limit and further ``figures`` by name, or why it does not apply."""

    limit: Limit | None
    reason: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    perfect: bool = False  # whether it leaves out the model's readout errors


def gain_db(rate: float, product: float) -> float:
    """How far a rate is above the product state's, in decibels."""
    return 10 * math.log10(rate / product) if rate > 0 and product > 0 else math.nan


def limits_table(
    model: ErasureModel,
    n: int | None = None,
    *,
    time: Quantity | None = None,
    frequency: Quantity | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """What each class of protocol reaches: the table of ``erasure-tn limits``.

    It has a row for each class, and the columns ``rate``, ``upper``, ``gain_db``, ``time`` and
    ``protocol``. A class that does not apply has no rate, and ``protocol`` says why.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits. Without it the entangled classes are left out.
        time: A fixed interrogation time; optimised for each class if left out.
        frequency: A clock's frequency, which adds the column ``instability``, σ_y at 1 s.
        progress: Whether to show on stderr which row is being computed.

    Returns:
        The table, with rates and times in the model's unit of time.

    Raises:
        InputError: If even the product state has no best time, or N is above a million.

    Examples:
        >>> limits_table(ErasureModel(gamma1=0.0)).rate.round(4).to_dict()
        {'product': 2.4706, 'detection': 4.1586, 'controlled': 6.8338, 'ultimate': 16.0}
    """
    import pandas as pd

    count = n or models.checked_model(model).size or 1
    question = Task.of(model=model, n=count if n is None else n, time=time).question
    rows: dict[str, tuple[float, float | None, float | None, str]] = {}
    if frequency is not None:
        models.check_units(model, frequency)
        instability(1.0, 1, frequency)  # a bad one is refused before the work
    shown = (
        closing(Activity(lambda: f"row {len(rows) + 1}", always=True))
        if progress
        else nullcontext()
    )
    with shown:
        for name, entry in entries(question, entangled=n is not None):
            limit = entry.limit or Limit(rate=math.nan, protocol=f"does not apply: {entry.reason}")
            rows[name] = limit.rate, entry.figures.get("upper"), limit.time, limit.protocol
    table = pd.DataFrame(rows.values(), list(rows), ["rate", "upper", "time", "protocol"])
    table.insert(2, "gain_db", [gain_db(rate, rows["product"][0]) for rate in table.rate])
    if frequency is not None:
        table.insert(4, "instability", instability(table.rate, question.n, frequency))
    return table.astype({"upper": float, "time": float}).rename_axis("class")


def entries(
    question: Question, *, entangled: bool, jobs: int = 1
) -> Generator[tuple[str, Entry], None, None]:
    """The table's rows in order, each as soon as it is ready, from up to ``jobs`` processes."""
    model = question.model
    if cause := entangled and too_many(question.n, sizes.MAX_QUBITS, "this table"):
        raise InputError(cause)
    makers: dict[str, Callable[[Question], Entry]] = {}
    if joint_measurement_helps(model) and question.n > 1:
        makers["product_joint"] = _joint
    makers |= {"detection": _detection, "controlled": _controlled}
    if entangled:
        makers |= {"ghz": _ghz, "ghz_blocks": _blocks, "squeezed": _squeezed}
        makers |= {
            "one_twist": partial(_twisted, after=0),
            "two_twists": partial(_twisted, after=1),
        }
        makers["entangled"] = partial(_solved, words="best state")
    if entangled and question.problem.channel.flips and question.problem.channel.phase_covariant:
        makers["ancillas"] = partial(_solved, words="best state with ancillas", ancillas=True)
    for name, fate in (("stop", "stay idle"), ("refill", "are replaced")) * entangled:
        makers[name] = partial(_solved, words=f"watched, erased qubits {fate}", strategy=name)

    with serial_blas():
        product = product_limit(model, question.n, time=question.time)
    yield "product", Entry(product)
    calls = [(question, name, maker) for name, maker in makers.items()]
    yield from zip(makers, in_processes(_row, calls, jobs if entangled else 1), strict=True)
    if entangled:
        yield "endless", _row(question, "endless", _endless)
    try:
        yield "ultimate", Entry(ultimate_limit(model, question.n))
    except InputError as error:
        yield "ultimate", Entry(None, str(error))


def _row(question: Question, name: str, maker: Callable[[Question], Entry]) -> Entry:
    model = question.model
    ideal = compiled(model).misread and not ("twist" in name or name in _READ)
    asked = replace(question, model=models.without(model, READOUT)) if ideal else question
    try:
        if (
            name not in ("detection", "controlled", "squeezed", "entangled", "endless")
            and model.differential
        ):
            raise InputError("it cannot describe the parameter differential")
        with serial_blas():
            found = maker(asked)
    except InputError as error:
        return Entry(None, str(error))
    if not (ideal and found.limit):
        return found
    marked = replace(found.limit, protocol=f"{PERFECT}: {found.limit.protocol}")
    return replace(found, limit=marked, perfect=True)


def winner_of(found: dict[str, Entry]) -> tuple[str, str]:
    """The class with the highest rate that is attained, and that in a sentence."""
    rates = {
        name: x.limit.rate
        for name, x in found.items()
        if x.limit and not x.perfect and name in _RIVALS
    }

    def best(*left_out: str) -> str:
        top = max(rate for name, rate in rates.items() if name not in left_out)
        return next(x for x in rates if x not in left_out and not beats(top, rates[x]))

    name, unwatched = best(), best("detection", "controlled", "stop", "refill")
    pairs = name == "detection" and (limit := found[name].limit) and limit.state is None
    text = f"The highest rate is that of {'watched Bell pairs' if pairs else _RIVALS[name]}."
    if name in _PRODUCTS:
        text += " No entangled protocol here is worth it."
    elif unwatched in _PRODUCTS:
        text += f" Without checks it is that of {_RIVALS[unwatched]}."
    return name, text


def unentangled_verdict(found: dict[str, Entry]) -> str:
    """The best row without entanglement, in a sentence."""
    name = winner_of(found)[0]
    best = f"Without entanglement the highest rate is that of {_RIVALS[name]}"
    return f"{best}; -n adds the rows of entangled qubits."


def _endless(question: Question) -> Entry:
    try:
        return _solved(replace(question, n=cast(int, math.inf)), "best state as N → ∞")
    except (UnboundedError, VanishingError) as error:
        return Entry(
            Limit(rate=math.inf if isinstance(error, UnboundedError) else 0.0, protocol=str(error))
        )


def _joint(question: Question) -> Entry:
    return Entry(rival_limit(question.model, "product", question.n, question.time))


def _detection(question: Question) -> Entry:
    return Entry(detection_limit(question.model, question.n, time=question.time))


def _controlled(question: Question) -> Entry:
    count = len(question.problem.experiment.registers.shares)
    if count > QUICK_KINDS and not question.problem.experiment.beyond(TAKES):
        return Entry(None, f"{count} distinct qubits take long; use 'solve --strategy controlled'")
    best = controlled_limit(question.model, n=question.n, time=question.time)
    assert best.upper is not None
    ceiling = f"control ceiling {best.upper:.7g}" if best.upper < math.inf else "no ceiling known"
    return Entry(
        replace(best, protocol=f"{best.protocol}; {ceiling}"), figures={"upper": best.upper}
    )


def resources_of(found: dict[str, Entry]) -> dict[str, dict[str, str | None]]:
    """The best row with and without entanglement, and with and without operations in a shot.

    None stands where no row applies.
    """

    def best(*names: str) -> str | None:
        rates = {
            x: y.limit.rate for x in names if (y := found.get(x)) and y.limit and not y.perfect
        }
        return next((x for x in rates if not beats(max(rates.values()), rates[x])), None)

    watched = ("detection", "controlled", "stop", "refill")
    passive = [name for name in _RIVALS if name not in (*watched, *_PRODUCTS)]
    # Detection has no one-qubit state where it watches Bell pairs.
    split = 0 if (limit := found["detection"].limit) and limit.state is None else 2
    return {
        "unentangled": {"left alone": best(*_PRODUCTS), "with operations": best(*watched[:split])},
        "entangled": {"left alone": best(*passive), "with operations": best(*watched[split:])},
    }


def _twisted(question: Question, after: int) -> Entry:
    floor = finish(
        floor_alone({}, planned(Task(question).changed(family=TWISTED.name, twists_after=after)))
    )
    words = f"a twist before the shot{' and one after' if after else ''}, then a count"
    if not floor.stopped.converged:
        words += "; not converged"
    return _entry(question, floor.rate, floor.time, words)


def _entry(question: Question, rate: float, time: float, words: str, **figures: float) -> Entry:
    if question.time is None and at_cap(question.problem.experiment, time):
        words += f"; the best time is {cap_in_words(question.model)}"
    return Entry(Limit(rate=rate, time=time, protocol=words), figures=figures)


def _solved(question: Question, words: str, **options: Any) -> Entry:
    best = solved(Task(question).changed(**options))
    ceiling = f"{best.ceiling.kind} ceiling {best.upper:.7g}"
    if question.model.laser_coherence:
        ceiling += f", {FINAL_ESTIMATE}"
    words = "; ".join((words, ceiling, *notes_of(best)))  # the notes say if the time is the cap
    return Entry(
        Limit(rate=best.rate, time=best.time, protocol=words), figures={"upper": best.upper}
    )


def _ghz(question: Question) -> Entry:
    if question.problem.channel.commutes:
        rate, time = best_ghz(question.problem)
    else:
        rate, time = _family(question, GHZ)[:2]
    return _entry(question, rate, time, "GHZ state along G")


def _blocks(question: Question) -> Entry:
    floor = finish(
        ghz_blocks.search({}, planned(Task(question).changed(family=GHZ_BLOCKS.name)).request, None)
    )
    return _entry(question, floor.rate, floor.time, ghz_blocks.described(floor))


def _squeezed(question: Question) -> Entry:
    model, n = question.model, question.n
    if model.differential:
        rate, time, _ = _family(question, squeezed.SQUEEZED)
        return _entry(question, rate, time, "each ensemble squeezed on its own, best measurement")
    if not question.problem.channel.commutes:
        return Entry(None, "a plain spin readout needs G = σz, or levels that decay alike")
    if compiled(model).phase.by_qubit:
        floor = moments_floor(question.problem)
        return _entry(
            question, floor.rate, floor.time, "symmetric, read by a weighted sum of spins"
        )
    if n <= squeezed.MAX_QUBITS and not scope.unfit(compiled(model)):
        rate, time, details = _family(question, squeezed.BY_SPIN)
        state = dicke.squeezed(n, details["twist"], details["tilt"])
        kind, moments = "two-axis twisted", propagation.spin_moments(state, n)
    else:
        kind, (rate, time, moments) = "Gaussian", propagation.best_gaussian(question.problem)
    squeezing = propagation.wineland(n, moments)
    words = (
        f"{kind}, spin readout; Wineland ξ² = {squeezing:.4g} ({10 * np.log10(squeezing):.1f} dB)"
    )
    return _entry(question, rate, time, words, wineland=squeezing)


def _family(question: Question, family: Protocol) -> tuple[float, float, dict[str, float]]:
    """A family that needs no hints, and so no ceiling."""
    floor = finish(
        family.search(
            {}, planned(Task(question).changed(family=family.name)).request, cast(Hints, None)
        )
    )
    return floor.rate, floor.time, floor.details
