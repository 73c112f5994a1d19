"""A crossover in words and as a row, and the groups of stored points that each have one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from erasure_tn.errors import InputError
from erasure_tn.experiment.control import QUICK_KINDS, TAKES
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.note import Remark
from erasure_tn.model import model as models
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.options import OPTIONS, completed
from erasure_tn.model.parameters import MODEL
from erasure_tn.report.summary import model_notes
from erasure_tn.report.words import product_in_words, unit_in_words
from erasure_tn.solve.crossover import Brackets, Contest, Side, beats
from erasure_tn.solve.locating import is_located
from erasure_tn.solve.protocols.table import protocol_of, variant_of, variant_text
from erasure_tn.solve.question import Question
from erasure_tn.solve.rivals import joint_measurement_helps, rival_limit
from erasure_tn.solve.task import Task
from erasure_tn.store.points import describe
from erasure_tn.store.query import MODEL_COLUMNS, Row, answer_first, is_label
from erasure_tn.upper.layered import break_even

#: What a crossover's row answers.
_ANSWER = (
    "n_found",
    "n_from",
    "n_to",
    "n_until",
    "n_best",
    "decided",
    "never",
    "against",
    "rival",
    "rival_upper",
    "reason",
)
#: Pulses that can gain less than this share leave a crossover where it is, give or take one.
_NO_GAIN = 1e-3


class WinningRange(NamedTuple):
    """The last N at which a state wins, if a larger one loses; and the largest gain, with its N."""

    until: int | None
    best: int
    gain_db: float

    @classmethod
    def of(cls, contest: Contest, found: Brackets) -> WinningRange | None:
        last, loser = contest.last(found) if contest.can_close else (None, None)
        if not last:
            return None
        gains = {n: contest.margin(n, found[n], Side.FOUND) for n in found}
        best = max(gains, key=gains.__getitem__)
        return cls(loser and last, best, 10 * gains[best] / math.log(10))


@dataclass(frozen=True)
class Crossover:
    """The first N whose ceiling beats the rival, and the first whose floor does.

    Either is None if no N up to ``n_max`` does. ``contiguous`` says whether the N just below each
    was examined too; if not, the true values may be smaller, down to one more than ``n_beaten``,
    the last N examined before ``n_low``. With an ``obstacle`` the model can have no crossover.
    ``n_high`` must beat the rival's own ceiling, and ``n_found`` only the best rival found.
    ``pulsed`` is the crossover against detection with pulses, if that differs and was sought.
    """

    task: Task
    level: float | None
    n_low: int | None
    n_high: int | None
    n_max: int
    contiguous: bool = True
    n_beaten: int = 0
    against: str = "detection"
    proved_from: int | None = None
    obstacle: str | None = None
    labels: Row | None = None
    n_found: int | None = None
    window: WinningRange | None = None
    pulsed: Crossover | None = None

    @classmethod
    def of(cls, contest: Contest, found: Brackets) -> Crossover:
        """The verdict of these brackets."""
        (beaten, low), (_, first), (_, high) = (contest.first(found, side) for side in Side)
        most, window = max(found), WinningRange.of(contest, found)
        return cls(
            contest.task,
            contest.level(high or first or most),
            low,
            high,
            most,
            all(is_located(contest, found, side) for side in Side),
            beaten,
            contest.against,
            n_found=first,
            window=window,
        )

    @property
    def question(self) -> Question:
        return self.task.question

    @property
    def model(self) -> ErasureModel:
        return self.question.model

    @property
    def twists(self) -> tuple[int, ...]:
        return variant_of(vars(self.question))

    @cached_property
    def never(self) -> bool:
        """Whether it is proved that no N wins."""
        return not (self.n_low or self.obstacle) and Contest(self.task, self.against).never

    @cached_property
    def break_even(self) -> dict[str, float | None]:
        if not self.level or Contest(self.task, self.against).provable:
            return dict.fromkeys(("gate_error", "gate_erasure"))
        return break_even(compiled(self.model), self.level, self.question.time)

    @property
    def n_from(self) -> int:
        """The first N that is not known to lose."""
        return self.n_beaten + (2 if self.model.differential else 1)

    @property
    def rival_limit(self) -> Limit:
        return Contest(self.task, self.against).rival(self.n_high or self.n_found or self.n_max)

    @property
    def last_loser(self) -> int:
        """The largest N below the crossover whose ceiling is known not to beat the rival."""
        if self.n_low is None:
            return self.n_max
        return self.n_low - (self.n_from - self.n_beaten) if self.contiguous else self.n_beaten

    @property
    def rival(self) -> str:
        if self.against == "product":
            jointly = joint_measurement_helps(self.model)
            return "the best product state found" if jointly else product_in_words(self.model)
        if self.against == "controlled":
            return "detection with control"
        if self.model.differential:
            return "watched Bell pairs"
        if compiled(self.model).checked:
            return "detection with equally spaced checks"
        return "detection"

    def terms(self) -> str:
        """What the rival may do, and for how long. Any proof is against that rival alone."""
        if self.against == "product":
            text = "the rival is unentangled qubits that are left alone until they are measured"
            if joint_measurement_helps(self.model):
                text += ", jointly if that is best"
        elif self.model.differential:
            watched = "at equal intervals" if compiled(self.model).checked else "continuously"
            text = "the rival is Bell pairs across the two ensembles, which are checked for "
            text += f"erasure {watched}, and get no pulses during a shot"
        elif self.against == "controlled":
            watched = "at any times" if compiled(self.model).checked else "continuously"
            text = f"the rival is unentangled qubits that are checked for erasure {watched}, and "
            text += f"get any pulses during a shot; {_bracket_in_words(self.rival_limit)}"
        else:
            watched = "at equal intervals" if compiled(self.model).checked else "continuously"
            text = f"the rival is unentangled qubits that are checked for erasure {watched}, "
            text += "and get no pulses during a shot"
        if time := self.question.time:
            text += f"; it has its own best time, while the entangled shot lasts t = {time:g}"
            with suppress(InputError):
                same = rival_limit(self.model, self.against, self.n_high or self.n_max, time)
                text += f", at which the rival would reach {same.rate:.7g}"
        return text

    def proof(self) -> str:
        """What has been proved, in words."""
        when = f"at t = {self.question.time:g}" if self.question.time else "at any time"
        if self.model.max_time and not self.question.time:
            when += f" up to {self.model.max_time:g}, which is max_time"
        rival = self.rival + (", without pulses," if self.against == "detection" else "")
        if self.question.time:
            when += ", where the rival keeps its own best time"
        if self.never:
            return f"proved, up to rounding: no state of any N beats {rival} {when}"
        if self.obstacle or (cause := Contest(self.task, self.against).provable):
            return f"not proved: {self.obstacle or cause}"
        if self.proved_from is None:
            return (
                f"not proved: the ceiling at N = {self.last_loser} comes too close to {self.rival}"
            )
        if not self.last_loser:
            return "proved: there is no smaller N"
        sizes = f"{self.proved_from} to " if self.proved_from < self.last_loser else ""
        text = f"proved, up to rounding: no state of N = {sizes}{self.last_loser} qubits"
        rest = "; for fewer, the peak over t was only searched for" if self.proved_from > 1 else ""
        return f"{text} beats {rival} {when}{rest}"

    def sentence(self) -> str:
        """The verdict in words."""
        if self.obstacle:
            return self.obstacle
        if self.contiguous or self.n_low is None:
            return self._verdict() + self._window() + self._times()
        between = f"between {self.n_from} and {self.n_high or self.n_max}"
        hint = f"the stored N have gaps; --refine solves those {between} that locate it"
        return f"{self._verdict()}{self._window()}{self._times()} ({hint})"

    def headline(self) -> str:
        """The verdict, and that against pulses beside it."""
        other, contest = self.pulsed, Contest(self.task, "controlled")
        if not (self.against == "detection" and self.n_found and pulses_gain(self.model)):
            return self.sentence()
        if not (other and (other.n_found or other.never)) and not contest.provable:
            needs = f"at least N = {contest.hint}" if contest.hint else f"over N = {contest.most}"
            beyond = "it never wins" if contest.never else f"it needs {needs}"
            return f"{self.sentence()}; against detection with pulses {beyond}"
        if not other or other.obstacle:
            return self.sentence()
        if other.never:
            where = "never"
        elif other.n_found:
            where = f"at N = {other.n_found}" if other.contiguous else f"by N = {other.n_found}"
        else:
            where = f"at no N examined, up to {other.n_max}"
        if self.n_from == self.n_high and self.sentence() == self._verdict():
            return f"{self.sentence()}, and detection with pulses {where}"
        return f"{self.sentence()}; a state beats detection with pulses {where}"

    def _window(self) -> str:
        """Where the rival wins again."""
        if not (self.window and self.window.until):
            return ""
        until, best, gain = self.window
        return (
            f"; a state was found to win only up to N = {until}, and by most near N = {best}, "
            f"where it gains {gain:.2f} dB"
        )

    def _times(self) -> str:
        """When each side is measured, if they are not both free to choose."""
        if not self.question.time:
            return ""
        own = self.rival_limit.time
        best = f"t = {own:.5g}" if own and own < math.inf else "time"
        fixed = f"with the entangled shot at t = {self.question.time:g}"
        return f", {fixed} and the rival at its own best {best}"

    def _verdict(self) -> str:
        rival = self.rival
        if self.never:
            return f"entanglement never beats {rival}: the ceiling of every N is below it"
        if self.n_low is None:
            return f"entanglement does not beat {rival} at any N examined, up to {self.n_max}"
        if self.question.problem.restricted:
            first = f"at N = {self.n_high}" if self.n_high else f"at no N up to {self.n_max}"
            what = "sequence" if self.twists else f"state of the family {self.question.family}"
            text = f"the best {what} found beats {rival} {first}"
            return f"{text}; the ceiling passes it at N = {self.n_low}"
        first_found = self.n_found or self.n_high
        if not first_found:
            return (
                f"undecided: the ceiling passes {rival} at N = {self.n_low}, "
                f"but no state was found that does, up to N = {self.n_max}"
            )
        if not self.question.problem.passive:
            return (
                f"the strategy {self.question.strategy} beats {rival} at N = {first_found}; no "
                "smaller N examined was found to, though its ceiling does not rule that out"
            )
        if self.n_from == self.n_high:
            return f"entanglement first beats {rival} at N = {self.n_high}"
        span = f"between N = {self.n_from} and N = {self.n_high}"
        if self.n_low == self.n_high:
            return f"entanglement first beats {rival} {span}"
        text = f"the best state found first beats {rival} at N = {first_found}; "
        if not self.n_high:
            text += f"entanglement needs at least N = {self.n_from}, and no state was found "
            return f"{text}above that rival's ceiling, up to N = {self.n_max}"
        theirs = self.n_high / first_found > first_found / self.n_from
        whose = "the rival" if theirs else "the entangled state"
        return f"{text}the bounds put the crossover {span}, mostly for the gap in those on {whose}"

    def remarks(self) -> list[str]:
        """Who the rival is, and what real checks and gates add to the verdict."""
        result = []
        if self.level:
            reached = (
                f"a QFI of {self.level:.7g} per qubit and time, {unit_in_words(self.question)}"
            )
            result += [f"the rival reaches {reached}", f"note: {self.terms()}"]
        result += [f"note: {note}" for note in model_notes(self.model)]
        if self.level and self.against == "detection" and self.n_low:
            result.append(f"note: {self._with_control()}")
        real = compiled(self.model).gated or compiled(self.model).checked
        if real and (even := self.break_even)["gate_error"]:
            result.append(
                "break-even: endless squeezed qubits only equal the rival at a gate erasure of "
                f"{even['gate_erasure']:.4f}, or at a gate error of {even['gate_error']:.4f}"
            )
        return result

    def _with_control(self) -> str:
        """What becomes of this crossover if the rival may have pulses."""
        contest, n = Contest(self.task, "controlled", self.n_max), self.n_high or self.n_max
        advice = "--against controlled locates that crossover"
        if compiled(self.model).beyond(TAKES):
            return "pulses during a shot may raise the rival, but are not modelled with this noise"
        if not controls_quickly(models.sized(self.model, n)):
            return f"pulses during a shot may raise the rival; {advice}"
        try:
            rival, level = contest.rival(n), self.level or 0.0
        except InputError as error:
            return f"pulses during a shot may raise the rival, but {error}"
        if rival.upper and rival.upper < level * (1 + _NO_GAIN):
            return f"no pulses during a shot raise the rival by as much as {_NO_GAIN:.1%}"
        if not beats(rival.rate, level):
            return f"no pulses during a shot were found to raise the rival; {advice}"
        means = "pulses and unequal checks" if compiled(self.model).checked else "pulses"
        text = f"with {means} during a shot the rival reaches {rival.rate:.7g}"
        return f"{text}; {advice}"

    def heading(self) -> str:
        """The model."""
        row = self.row(brief=True)
        shown = {name: row[name] for name in (*MODEL, "time", "strategy", "ancillas")}
        name = describe(shown, labels=self.labels or getattr(self.model.site, "_labels", None))
        what = "twists" if self.question.problem.restricted else "memory"
        name += f" {what}={variant_text(self.twists)}" if self.twists else ""
        return name

    def row(self, brief: bool = False) -> Row:
        """The JSON keys of ``crossover``."""
        asked = completed(self.task.parameters())
        found = {name: asked[name] for name in MODEL}
        found |= {name: asked[name] for name in ("time", "strategy", "ancillas")}
        if brief:
            return found
        found |= {name: getattr(self, name) for name in ("n_low", "n_high", "n_max", "contiguous")}
        found |= {"twists_before": None, "twists_after": None}
        found |= dict(zip(protocol_of(asked).variants, self.twists, strict=True))
        found |= {
            "detection": self.level if self.against == "detection" else _detection(self),
            "proved": self.proved_from is not None or self.never,
            "proved_from": 1 if self.never else self.proved_from,
            "against": self.against,
            "rival": self.level,
            "n_found": self.n_found,
            "n_until": self.window and self.window.until,
            "n_best": self.window and self.window.best,
            "gain_db": self.window and self.window.gain_db,
            "n_from": None if self.never or self.obstacle else self.n_from,
            "n_to": self.n_high,
            "decided": self.never or self.n_from == self.n_high,
            "never": self.never,
            "break_even": self.break_even,
            "reason": self.sentence(),
            "terms": self.terms() if self.level else None,
            "rival_upper": self.rival_limit.upper if self.level else None,
            **(self.labels or {}),
        }
        return found


def controls_quickly(model: ErasureModel) -> bool:
    """Whether the search for the best pulses takes at most some seconds."""
    experiment = compiled(model)
    slow = (model.site and experiment.checked) or len(experiment.registers.shares) > QUICK_KINDS
    return bool(experiment.beyond(TAKES) or not slow)


def pulses_gain(model: ErasureModel) -> bool:
    """Whether pulses during a shot are quickly found to raise the rate of identical qubits."""
    if model.spread or model.size or compiled(model).beyond(TAKES) or not controls_quickly(model):
        return False
    try:
        plain, pulsed = (rival_limit(model, x, None).rate for x in ("detection", "controlled"))
    except InputError:
        return False
    return pulsed > plain * (1 + _NO_GAIN)


def table_of(verdicts: Iterable[Crossover]) -> tuple[list[Row], list[str]]:
    """The rows of some crossovers, and their columns with the answer near the front."""
    rows = [each.row() for each in verdicts]
    return rows, answer_first(rows, (name for row in rows for name in row), _ANSWER)


def _bracket_in_words(rival: Limit) -> str:
    text = f"a schedule reaches {rival.rate:.7g}"
    text += " without pulses, which are not modelled with this noise" * (rival._steps is None)
    text += "" if rival.converged else " (not converged)"
    finite = (rival.upper or 0.0) < math.inf
    return text + (f", and none beats {rival.upper:.7g}" if finite else ", with no ceiling known")


def _detection(found: Crossover) -> float | None:
    try:
        return Contest(found.task).level(found.n_high or found.n_max)
    except InputError:
        return None


def grouped(rows: Iterable[Row], names: Iterable[str]) -> list[list[Row]]:
    """The rows, split by their values in the named columns."""
    groups: dict[Any, list[Row]] = {}
    keys = tuple(names)
    for row in rows:
        groups.setdefault(tuple(row[name] for name in keys), []).append(row)
    return list(groups.values())


def set_time(row: Row) -> float | None:
    """A row's time if that was fixed."""
    return row["time"] if row["fixed_time"] else None


def with_set_time(rows: Iterable[Row]) -> list[Row]:
    """The rows with one more column, ``set_time``: the time if it was fixed, otherwise None."""
    return [row | {"set_time": set_time(row)} for row in rows]


def by_model(rows: Iterable[Row]) -> list[list[Row]]:
    """The rows of finite N by model, choice of time, strategy, ancillas and number of twists."""
    finite = (row for row in with_set_time(rows) if row["n"] < math.inf)
    rows = (row | {"twists": variant_of(row)} for row in finite)
    return grouped(rows, (*MODEL_COLUMNS, "set_time", "strategy", "ancillas", "twists"))


def _attained(row: Row) -> float:
    """A row's floor. One that has left out the resets is charged a reset for every shot."""
    if Remark.RESET_LEFT_OUT not in row["note_codes"]:
        return row["rate"]
    return row["rate"] * (row["time"] + row["dead_time"]) / (row["time"] + row["reset_time"])


def brackets(rows: Iterable[Row]) -> dict[int, tuple[float, float]]:
    """For each N of one model, in order, the highest floor and the lowest ceiling."""
    found = {
        group[0]["n"]: (max(map(_attained, group)), min(row["upper"] for row in group))
        for group in grouped(rows, ["n"])
    }
    return dict(sorted(found.items()))


def detection_rate(model: ErasureModel) -> float:
    """ℑ_cd, at its own best τ."""
    return rival_limit(model, "detection", None).rate


def task_of(rows: list[Row]) -> Task:
    """The task of one group of ``by_model``: that of its largest N among the widest inputs."""
    row = max(
        rows, key=lambda row: (protocol_of(row).complete, not row["fixed_repetition"], row["n"])
    )
    values = {name: row[name] for name in (*MODEL, *OPTIONS, "n", "time_unit", "has_units")}
    values |= {
        "time": row["set_time"],
        "repetition": row["repetition"] if row["fixed_repetition"] else None,
    }
    return Task.from_parameters(values | {"automatic": row["automatic"], "budget": None})


def stored_crossover(rows: list[Row], against: str = "detection") -> Crossover:
    """The crossover among the rows of one group of ``by_model``."""
    task, found = task_of(rows), brackets(rows)
    labels = {
        name: value for name, value in rows[0].items() if is_label(name) and value is not None
    }
    try:
        return replace(Crossover.of(Contest(task, against), found), labels=labels)
    except InputError as error:
        return Crossover(
            task, None, None, None, max(found), against=against, obstacle=str(error), labels=labels
        )
