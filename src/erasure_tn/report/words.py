"""Why a search stopped, and each note on a result, in English."""

from __future__ import annotations

import re

from erasure_tn.experiment import jumps
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.lower.floor import Stop
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.times import cap_in_words, hop_in_words
from erasure_tn.model.units import time_name
from erasure_tn.solve.question import Question
from erasure_tn.solve.result import Bracket
from erasure_tn.store.records import Words

STOPS = {
    Stop.CLOSED: "it reached the ceiling",
    Stop.SOLVED: "it found the best of its family",
    Stop.SHAPED: "its state comes from a formula, and was not searched further",
    Stop.GIVEN: "the sequence was given, so its angles were not searched",
    Stop.STALLED: "further steps gained nothing",
    Stop.FIXED_BONDS: "further steps gained nothing at the given bond dimensions",
    Stop.OUT_OF_STEPS: "it ran out of steps",
    Stop.OUT_OF_BONDS: "it reached the largest bond dimensions",
    Stop.OUT_OF_BUDGET: "its budget was spent; a run with a larger one goes on from there",
}

#: What each noise that can limit a clock means.
_CAUSES = {
    "Dick effect": "the laser's noise in the dead time is most of the variance, whatever the state",
    "fringe hops": "the best time is the cap δ = {width:g}, past which the lock would hop fringes",
    "decay": "the qubits' own noise sets most of the variance",
    "projection noise": "the counting statistics of the qubits set the variance",
}

_LOOSE = "the {ceiling} ceiling may be loose: "
#: The notes that are one sentence, into which their values are put.
SENTENCES = {
    Remark.BELOW_GHZ_STATE: "the floor is below the rate of a GHZ state, which is {rate:.6g}",
    Remark.ERASURE_STATES_MERGED: (
        "the erasure states were merged into one, so the rate leaves out what it tells which was "
        "reached; the dense and MPS methods resolve them"
    ),
    Remark.PRODUCT_STATE_IS_BEST: (
        "the search found nothing better than the best product state, so that is the floor"
    ),
    Remark.DETECTION_IS_BEST: (
        "no entangled protocol was found above continuous detection, so that is the floor: each "
        "qubit on its own, reset at each erasure"
    ),
    Remark.LOOSE_BY_CONTROL: (
        _LOOSE + "it allows any number of pulses and perfect, continuous checks, and does not "
        "count undetected noise or a longest shot in full"
    ),
    Remark.USES_FILL_THE_SHOT: "the uses together last max_time, the longest shot allowed",
    Remark.SHARED_PHASE_LIMITS: (
        "the shared phase is {share:.0%} of the variance, so even endless qubits gather at most "
        "about {factor:.3g} times as much information in unit time; the rate of each qubit is "
        "estimated to peak near N = {best}"
    ),
    Remark.LIMITED_MEMORY: (
        "the ceiling holds for a memory of any size, and may be loose; the floor has one of "
        "dimension {memory}, and a larger one may gain"
    ),
    Remark.RECORD_WOULD_GAIN: (
        "measuring the probe after each use reaches {rate:.6g}, but needs a record of all the "
        "outcomes, which this memory is too small to hold"
    ),
    Remark.STORED_MEASUREMENT: (
        "the rate is that of a stored measurement, as the exact QFI is too costly here"
    ),
    Remark.RARE_ERASURES_MISSED: (
        "at ω = 0 this method cannot read the rare erasures of a level that does not decay, which "
        "count in the limit ω → 0; give a small ω, or use another method"
    ),
    Remark.FIXED_LENGTH: (
        "every shot has this fixed length: an early stop would not pay for its search here"
    ),
    Remark.GUESSED_LEVELS: (
        "each erasure is taken to come from the level that is likelier to cause it; the rate "
        "allows for the worst that the rare others can do, so the protocol may reach more"
    ),
    Remark.BARELY_SHARED_STATE: (
        "both levels feed one erasure state, however rarely, so an erasure no longer shows for "
        "certain which level was lost; the rate found is highest if the smaller erasure rate is "
        "exactly 0, or has its own erasure state, and falls steeply as that rate grows"
    ),
    Remark.LIMIT_SWAMPED: jumps.SWAMPED,
    Remark.SERVO_CANNOT_PREDICT: (
        "the rate is optimistic: a shot reads the phase to {error:.2g} rad, so a real servo cannot "
        "predict it to the δ = {width:.2g} rad that the laser alone would allow"
    ),
    Remark.STILL_RISING: (
        "the rate keeps rising with t; this is its value near the longest time searched"
    ),
    Remark.BUDGET_CUT_CEILING: (
        "the budget may have cut the ceiling's search short too; a larger one can lower it"
    ),
    Remark.NOT_CONVERGED: (
        "the search stopped before it converged; the floor and the ceiling still hold"
    ),
    Remark.INDEPENDENT_BLOCKS: (
        "the state is {blocks} independent copies of the stored one of {block_size} qubits, and "
        "{idle} qubits are idle; entangling more qubits together may gain"
    ),
    Remark.READ_BY_MOMENTS: (
        "the floor is that of a symmetric state and one moment of the spins; a finer measurement "
        "may reach more"
    ),
    Remark.FIXED_GROUPS: "the ceiling covers every state, and the floor only groups of {size}",
    Remark.FIXED_BONDS: "the bond dimensions were fixed, and larger ones may raise the floor",
    Remark.LOOSE_BY_DEGREE: (
        _LOOSE + "its degree is {degree}, and a higher one is too costly for this model at this N"
    ),
    Remark.LOOSE_BY_SPREAD: (
        _LOOSE + "it loses the more, the more widely the qubits' rates and couplings spread"
    ),
    Remark.LOOSE_BY_QUBIT: (
        _LOOSE + "it treats each qubit on its own, and no tighter one is affordable for this model"
    ),
    Remark.LOOSE_BY_CORRELATIONS: (
        _LOOSE + "of the shared dephasing it keeps only each qubit's own part and the common phase"
    ),
    Remark.LOOSE_BY_RESETS: (
        _LOOSE + "it charges every state only the resets of the one that is erased least often"
    ),
    Remark.LOOSE_BY_PRIOR: _LOOSE + "it takes the common phase or the other noise, not both",
}


def _sentence(note: Note, result: Bracket) -> str:
    values, model = note.values, result.model
    match note.kind:
        case Remark.BELOW_PRODUCT_STATE:
            text = f"the floor is below the rate of {product_in_words(model)}, which is "
            spared = ["pays for no gates"] * compiled(model).gated
            if result._problem.waits_for_resets and not compiled(model).phase.present:
                spared.append("lets no qubit wait for another's reset")
            return f"{text}{values['rate']:.6g}" + f"; it {' and '.join(spared)}" * bool(spared)
        case Remark.PAST_FRINGE_CAP:
            return hop_in_words(model, result.time)
        case Remark.AT_LONGEST_SHOT:
            return f"the best time is {cap_in_words(model)}, the longest shot allowed"
        case Remark.LIMITING_NOISE:
            cause = str(values["cause"])
            meaning = _CAUSES[cause].format(width=model.max_phase_width)
            return f"the limit is {'the ' if cause == 'Dick effect' else ''}{cause}: {meaning}"
        case Remark.MEAN_LENGTH:
            text = f"time is the mean length of a shot; the longest lasts {values['longest']:.4g}"
            return text + (", which is max_time" if values["capped"] else "")
        case Remark.NOT_CONVERGED if "gain_left" in values:
            share = float(f"{100 * float(values['gain_left']):.1g}")
            return (
                "the search stopped before it converged; to judge by the last growth of its bonds, "
                f"a smaller --tol would raise the floor by about {share:g}%"
            )
        case Remark.ANCILLA_GAP:
            return (
                "the ceiling allows an ancilla and the floor has none, which keeps the gap open "
                "wherever an ancilla helps against undetected noise"
            ) + ("; --ancillas shows how much of the gap that is" if values["solvable"] else "")
    return SENTENCES[note.kind].format(**values)


def worded(note: Note, result: Bracket) -> str:
    """A note on a result. A warning starts with that word."""
    if "text" in note.values:
        return str(note.values["text"])
    return ("warning: " if note.is_warning else "") + _sentence(note, result)


def notes_of(result: Bracket) -> tuple[str, ...]:
    """All the notes on a result."""
    return tuple(worded(note, result) for note in result.remarks)


def warnings_of(result: Bracket) -> list[str]:
    """Those that cast doubt on its lower bound."""
    return [worded(note, result) for note in result.remarks if note.is_warning]


def words_of(result: Bracket) -> Words:
    """The words that a result's file and its JSON hold."""
    return {"stopped": STOPS[result.stop_code], "notes": notes_of(result)}


#: What proves each kind of upper bound, in a textbook's words. docs/proofs.md has the proofs.
_PURIFICATION = "the purification bound of Fujiwara and Imai, "
PROOFS = {
    "counting": _PURIFICATION + "from the numbers of qubits that each level loses",
    "dark-level": _PURIFICATION + "from the number of qubits that the faster level loses",
    "moment": _PURIFICATION + "from the moments of the numbers of qubits that each level loses",
    "prior": _PURIFICATION + "from the numbers of lost qubits and the unknown common phase",
    "species": _PURIFICATION + "from the numbers of lost qubits of each kind",
    "record": _PURIFICATION + "from which qubits each level loses",
    "array": _PURIFICATION + "from weighted sums over the qubits that each level loses",
    "ensembles": _PURIFICATION + "from the numbers of qubits that each ensemble loses",
    "polynomial": _PURIFICATION + "with a polynomial in collective operators of the environment",
    "concave": "the least error with which the record of erasures can tell the signal's eigenvalue",
    "wrap": "the periodicity of the phase: no measurement tells φ from φ + 2π",
    "endless": "the channel-extension bound at β = 0, which holds for any number of probes",
    "tail": "the channel-extension bound in its closed form for endless qubits",
    "channel-extension": "the channel-extension bound, which treats each qubit on its own",
    "adaptive": "the channel-extension bound for adaptive strategies, with a memory of any size",
    "control": "the Bellman inequality for one watched qubit with any pulses",
    "ultimate": "the ultimate limit ℑ_ult, which bounds every protocol",
}
_NAMED_CEILING = re.compile(rf"\b(?:(?:{'|'.join(PROOFS)}) )?ceiling")


def printed(text: str) -> str:
    """A note, a verdict or a protocol's description, as a reader sees it.

    In results, files and JSON such a text says "floor" and "ceiling", which programs may rely on.
    """
    return re.sub(r"\bfloor\b", "lower bound", _NAMED_CEILING.sub("upper bound", text))


def unit_in_words(question: Question) -> str:
    """The unit of a QFI per qubit and time, which is that of a time."""
    if question.has_units or question.time_unit != 1:
        return f"in {time_name(question.time_unit)}"
    return "in units of 1/Γ for decay rates in units of Γ"


def product_in_words(model: ErasureModel) -> str:
    """What the product rate is that of. With a common phase it is not proved to be the best."""
    if model.differential:
        return "two coherent ensembles"
    return (
        "Ramsey's protocol"
        if compiled(model).phase.present or compiled(model).misread
        else "the best product state"
    )
