"""The engine's record in an earlier checkpoint, in the present format."""

from typing import Any

Record = dict[str, Any]


def upgraded(engine: Record, version: int) -> Record:
    """A part that the format did not record is None, and starts afresh."""
    engine = engine if version >= 3 else _in_format_3(engine)
    # The first checkpoints of format 3 lack these.
    stepper = engine["stepper"] and {"greatest_load": 0.0} | engine["stepper"]
    return {"backlog": None, "quiet": None} | engine | {"stepper": stepper}


def _in_format_3(engine: Record) -> Record:
    # Format 1 lacks the keys that are read with `get`.
    scheme, labelling = engine.get("scheme"), engine.get("wall_labelling")
    breakage = scheme and scheme.get("breakage")
    return {
        **{key: engine[key] for key in ("now", "steps", "speed", "warned", "motion")},
        "columns": engine["totals"],
        "strides": engine.get("strides", {}),
        "body": {"matrix": engine["matrix"], "first_matrix": engine["reference"], "origin": engine["origin"]},
        # The top-level material stays the reference, since the stored drift of the stress is measured by it.
        "stiffness": None,
        "walls": {"velocities": engine["walls"], "labelling": labelling} if "walls" in engine else None,
        "control": {"wanted_step": engine["wanted_step"], "last_error": engine.get("last_error", 1.0)},
        # The phases were stored as levels, from which the surfaces start afresh.
        "surfaces": None,
        # A run keeps the columns that it began with.
        "readings": None,
        "until": None,
        "contacts": None,
        "fracture": None,
        "upper_nodes": [],
        "breakage": breakage and breakage | {"pieces": 0},
        "stepper": scheme and _implicit_stepper(scheme),
    }


def _implicit_stepper(scheme: Record) -> Record:
    predictor = {"gap": scheme["gap"], "weight": scheme["trust"], "drift_slope": scheme["drift_slope"]}
    return {"predictor": predictor, "pace": scheme.get("pace", [0.0, 1.0])}
