"""What files of earlier releases hold in another form. These rules are theirs, and never change."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.reset import waits_for_resets
from erasure_tn.lower.floor import Stop
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import model_among
from erasure_tn.model.parameters import READOUT
from erasure_tn.runtime.steps import Snapshot

#: Up to format 4, why a search stopped was stored only in these words.
_STOPS = {
    "it reached the ceiling": Stop.CLOSED,
    "it found the best of its family": Stop.SOLVED,
    "its state comes from a formula, and was not searched further": Stop.SHAPED,
    "the sequence was given, so its angles were not searched": Stop.GIVEN,
    "further steps gained nothing": Stop.STALLED,
    "further steps gained nothing at the given bond dimensions": Stop.FIXED_BONDS,
    "it ran out of steps": Stop.OUT_OF_STEPS,
    "it reached the largest bond dimensions": Stop.OUT_OF_BONDS,
    "its budget was spent; a run with a larger one goes on from there": Stop.OUT_OF_BUDGET,
}
#: The notes of those formats on which something depends, by how they start.
_NOTES = {"warning: ": Remark.STORED_WARNING, "time is the mean length": Remark.MEAN_LENGTH}
_NO_RESET = (
    "warning: the floor leaves out the reset time, as the release that solved this point did; "
    "a sweep solves it again"
)
#: The entries of a see-saw that snapshots of version 3 have under another name.
_RENAMED = {"paid": "gains", "grown": "last_grown", "product": "is_product", "teeth": "support"}


def add_codes(summary: dict[str, Any]) -> None:
    """Give the summary of a result of format 1 to 4 the values that stand behind its words."""
    usual = Stop.STALLED if summary["converged"] else Stop.OUT_OF_STEPS  # format 1 says no more
    summary["stop_code"] = _STOPS[summary["stopped"]] if "stopped" in summary else usual
    summary.setdefault("stopped", next(x for x, code in _STOPS.items() if code is usual))
    summary["remarks"] = [_note(text).to_json() for text in summary["notes"]]


def mark_if_outdated(summary: dict[str, Any]) -> None:
    """Mark the summary of a file of format 1 to 5 if it answers its question on unfair terms.

    Those formats charged no reset to a shot that nobody watched, and took a crossover against
    product states under a common phase against Ramsey's counts. They gave detection a perfect
    readout.
    """
    values = summary["parameters"]
    unwatched = values.get("strategy", "passive") in ("passive", "sequential")
    if unwatched and values.get("reset_time") and waits_for_resets(compiled(model_among(values))):
        summary["outdated"] = True
        if "remarks" in summary:
            summary["remarks"].append(Note(Remark.RESET_LEFT_OUT, {"text": _NO_RESET}).to_json())
            summary["notes"].append(_NO_RESET)
    common = values.keys() & {"prior", "laser_coherence", "shared_dephasing"}
    against = summary.get("contest", {}).get("against")
    misread = against not in (None, "product") and values.keys() & READOUT
    if misread or (common and against == "product"):
        summary["outdated"] = True


def _note(text: str) -> Note:
    kinds = (kind for start, kind in _NOTES.items() if text.startswith(start))
    return Note(next(kinds, Remark.STORED), {"text": text})


def from_snapshot_3(tree: Snapshot) -> Snapshot:
    """A snapshot of version 3 in today's form."""
    tree = {
        _RENAMED.get(name, name): from_snapshot_3(value) if isinstance(value, dict) else value
        for name, value in tree.items()
    }
    if "sld" in tree and "stopped" in tree:
        tree["stopped"] = str(_STOPS[tree["stopped"]])
    # Release 0.3 kept one see-saw under way, and the best one before it. Both join the race.
    for name in ("run", "best"):
        is_engine = isinstance(tree.get(name), dict) and "sld" in tree[name]
        if is_engine and len((engine := tree.pop(name))["history"]):
            runs = tree.setdefault("runs", {})
            runs[str(len(runs))] = engine | {"stopped": ""}
    return tree
