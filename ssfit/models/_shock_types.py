"""Types of shock, and the causes that take them.

Where several causes count shocks, each takes the type of its own name. A model that ssfit chose may
also pool some types under one cause, and drop others. Types arrive independently, so a unit has a
past for each cause, and no mechanism needs to know of types.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssfit._errors import ModelError
from ssfit._findings import warn_of
from ssfit._types import IntArray
from ssfit.data._columns import type_key
from ssfit.data._observations import Observations
from ssfit.data._records import Records
from ssfit.models._competing import CompetingRisks
from ssfit.models._interface import (
    AnyModel,
    cause_names,
    mechanism_of,
    risks_in,
    shock_mechanism,
    without_formulas,
)
from ssfit.models._mechanism import Mechanism

_DROPPED = -1


def cause_of_type(model: AnyModel) -> dict[str, str | None]:
    """By each type's key, or empty if the model takes no notice of types."""
    life = without_formulas(model)
    return life._cause_of_type if isinstance(life, CompetingRisks) else {}


def counting_causes(model: AnyModel) -> dict[int, Mechanism]:
    """The causes that count shocks, by their places among all."""
    lives = enumerate(risks_in(model).values())
    return {place: shock_mechanism(life) for place, life in lives if mechanism_of(life)}


def has_several_types(model: AnyModel) -> bool:
    return len(counting_causes(model)) > 1


def places_of_types(model: AnyModel, types: Sequence[str]) -> IntArray:
    """For each type, the place of its cause, or -1 if it is dropped."""
    taken, names, places = cause_of_type(model), cause_names(model), []
    for name in types:
        if type_key(name) not in taken:
            own = ", ".join(names[place] for place in counting_causes(model))
            if not getattr(without_formulas(model), "_types", ()):
                raise ModelError(
                    f"No cause takes the shocks of type {name!r}: those that count shocks are "
                    f"{own}. Add a cause of that name, or leave those shocks out."
                )
            text = f"The model has not met shocks of type {name!r}, so it takes no notice of them."
            warn_of("unknown-type", text, name)
        cause = taken.get(type_key(name))
        places.append(_DROPPED if cause is None else names.index(cause))
    return np.array(places, dtype=int)


def observed_by(model: AnyModel, records: Records) -> Observations:
    """The records' rows, with each shock given to its cause, and without those that are dropped."""
    rows = records._observations()
    if not cause_of_type(model) or rows.shocks is None:
        return rows
    if (shocks := rows.history) is None or rows.measured:
        raise ModelError(
            f"A cause for each type needs the time and the type of every shock, but "
            f"{type(records).__name__} hold "
            f"{'sizes' if rows.measured else 'totals or counts at inspections'}. Give a history "
            "with a column shock_type, or let one cause take all shocks."
        )
    types = np.full(shocks.row.size, -1) if shocks.type is None else shocks.type
    # The key of a shock with no type is empty.
    untyped = types < 0
    if untyped.any() and "" not in cause_of_type(model):
        first = untyped.argmax()
        raise ModelError(
            f"{records._where(rows.unit[shocks.row[first]])} has a shock with no type, at "
            f"{shocks.end[first]:g}, but this model has a cause for each type. Give every shock "
            "its shock_type."
        )
    places = places_of_types(model, [*records._shock_types, *[""] * bool(untyped.any())])[types]
    return rows.replace(episodes=replace(shocks, cause=places)).with_only(places != _DROPPED)


def types_not_seen(model: AnyModel, rows: Observations) -> list[str]:
    """The causes to which none of these rows' shocks belongs."""
    if rows.episodes is None or rows.episodes.cause is None:
        return []
    seen = set(np.unique(rows.episodes.cause))
    return [cause_names(model)[place] for place in counting_causes(model) if place not in seen]
