"""A result as files that a laboratory's control software can read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment.limit import STEP_COLUMNS
from erasure_tn.lower.measurement import Interleaved, Pulsed
from erasure_tn.report.summary import figures_of
from erasure_tn.report.tables import as_csv, as_json
from erasure_tn.solve.protocols.table import protocol_of
from erasure_tn.solve.result import Bracket
from erasure_tn.store.files import write_atomically

_COLUMNS = {
    "schedule": STEP_COLUMNS,
    "sequence": ("part", "gate", "angle"),
    "estimates": ("erased", "in_1", "phase"),
}


def recipe_of(result: Bracket) -> dict[str, Any]:
    """The result's figures, with its ``schedule``, its ``operations``, or its ``estimates``.

    The estimates are by [erased][read as |1⟩].
    """
    figures, measurement = figures_of(result), result.measurement
    if isinstance(measurement, Pulsed):
        steps = [
            dict(zip(STEP_COLUMNS, [int(qubit), *rest], strict=True))
            for qubit, *rest in measurement.steps.tolist()
        ]
        return figures | {"schedule": steps, "plain_checks": measurement.plain_checks.tolist()}
    if isinstance(measurement, Interleaved):
        arrays = {"input": result._floor.tensors[0], "operations": measurement.operations}
        figures |= {
            name: {"re": x.real.tolist(), "im": x.imag.tolist()} for name, x in arrays.items()
        }
        return figures | {"sectors": measurement.sectors.tolist()}
    if result.estimates is None:
        raise InputError(
            "only a result of the family twisted, or of the strategy controlled or sequential, has "
            f"a recipe, and this one is {protocol_of(vars(result._question)).name}"
        )
    # Counts that are too rare to be in the result's table tell nothing, so their estimate is 0.
    whole = np.pad(result.estimates, ((0, result.n + 1 - len(result.estimates)), (0, 0)))
    table = [row[: result.n + 1 - lost] for lost, row in enumerate(whole.tolist())]
    return figures | {"estimates": table}


def _tables(recipe: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The rows of each of a recipe's CSV files."""
    if "schedule" in recipe:
        return {"schedule": recipe["schedule"]}
    if "estimates" not in recipe:
        return {}
    gates = [
        {"part": part, "gate": name, "angle": angle}
        for part, gates in recipe["sequence"].items()
        for name, angle in gates
    ]
    estimates = [
        {"erased": lost, "in_1": count, "phase": phase}
        for lost, row in enumerate(recipe["estimates"])
        for count, phase in enumerate(row)
    ]
    return {"sequence": gates, "estimates": estimates}


def write_recipe(result: Bracket, folder: Path) -> list[Path]:
    """Write the recipe as JSON, and its tables as CSV."""
    recipe = recipe_of(result)
    texts = {folder / "recipe.json": as_json(recipe) + "\n"}
    for name, rows in _tables(recipe).items():
        texts[folder / f"{name}.csv"] = as_csv(rows, _COLUMNS[name])
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} exists and differs; move it, or choose another folder")
    for path, text in texts.items():
        write_atomically(path, text.encode())
    return list(texts)
