"""A model or a lifetime from whatever a command is given: a file, a system or a signature."""

import os
from typing import Any

from gpusig.errors import InputError
from gpusig.formats import systems
from gpusig.formats.source import Source
from gpusig.lifetimes.choice import STANDARD, as_law
from gpusig.lifetimes.curves import CurveLifetime
from gpusig.lifetimes.identical import Lifetime
from gpusig.models.component_types import fixed_chances
from gpusig.models.model import Model, filled_in, life_of, types_of
from gpusig.notes import note
from gpusig.system import as_signature


def _has_own_values(model: Model) -> list[bool]:
    return [bool(kind.lifetime or kind.fixed) for kind in types_of(model)]


def as_model(given: Any, lifetime: Any = None, reliability: Any = None) -> Model:
    """A model, its file, or a bare system. The other two serve the types that have no value."""
    if isinstance(given, str | os.PathLike | Source):
        source = Source.of(given)
        model = Model.load(source) if systems.holds_a_model(source) else Model(source)
    else:
        model = given if isinstance(given, Model) else Model(given)
    if lifetime is not None and reliability is not None:
        raise InputError("choose one of --lifetime and --reliability")
    if lifetime is not None:
        law = as_law(lifetime)
        if all(_has_own_values(model)):
            raise InputError(
                "--lifetime is for types that have none, but every type of this model has its own"
            )
        return filled_in(model, lifetime=law)
    if reliability is not None:
        fixed = fixed_chances("reliability", reliability, "--reliability")
        if all(_has_own_values(model)):
            note("--reliability is not used: every component has a value of its own")
        return filled_in(model, fixed=fixed)
    return model


def lifetime_of(source: Source, law: str | None) -> Lifetime | CurveLifetime:
    """Of an operand; or of a model, with its own laws and swaps."""
    if not systems.holds_a_model(source):
        return Lifetime(as_signature(source), law or STANDARD)
    model = Model.load(source)
    has_own = _has_own_values(model)
    if law and all(has_own):
        note(f"{source.text}: --lifetime stands in place of the model's own laws")
    elif any(has_own):
        return life_of(as_model(model, law))
    return Lifetime(model.swapped_system, law or STANDARD)
