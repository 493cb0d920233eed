"""From the options that name a model or its parts, to that model."""

from collections.abc import Collection
from typing import Any, NamedTuple

import ssfit as ss
from ssfit.choice._autofit import choose, life_for_each_cause
from ssfit.choice._default_model import Choice, default_model, with_background, with_unit_of_damage
from ssfit.cli._parse import is_bare_name, parse_part, part_named
from ssfit.data._records import Records

_MECHANISMS = {
    None: ss.CumulativeDamage,
    "cumulative": ss.CumulativeDamage,
    "extreme": ss.ExtremeShock,
}


class ModelOptions(NamedTuple):
    """The text of each option, or None."""

    arrivals: str | None
    damage: str | None
    strength: str | None
    model: str | None

    def given(self) -> Any:
        """A model with every parameter given."""
        if self.model not in _MECHANISMS:
            model = self._whole()
        elif None in self[:3]:
            raise ss.ModelError(
                'Give a file to fit; or all three parts, such as --arrivals "poisson(rate=0.3)" '
                '--damage "gamma(shape=0.5, scale=1)" --strength 20; or else --model.'
            )
        else:
            model = _MECHANISMS[self.model](*map(parse_part, map(str, self[:3]), self._fields))
        if free := model._needed():
            raise ss.ModelError(f"Every parameter needs a value here. Missing: {', '.join(free)}.")
        return model

    def _whole(self) -> Any:
        if any(self[:3]):
            raise ss.ModelError("Give either --model or its parts, not both.")
        model = parse_part(self.model or "", "model")
        if not isinstance(model, ss.Lifetime | ss.Arrivals):
            raise ss.ModelError(
                f'--model takes a call such as "cumulative(...)", not {self.model!r}.'
            )
        return model

    def amending(self, saved: Any) -> "ModelOptions":
        """These options, with the parts that they do not name taken from a saved model."""
        if self.model not in _MECHANISMS or type(saved) not in _MECHANISMS.values():
            return self
        arrivals, damage, strength = (
            getattr(self, name) or repr(getattr(saved, name)) for name in self._fields[:3]
        )
        mechanism = self.model or ("extreme" if isinstance(saved, ss.ExtremeShock) else None)
        return ModelOptions(arrivals, damage, strength, mechanism)

    def to_fit(self, data: Records, formulas: Collection[str]) -> Choice:
        """A model with defaults for what was not named."""
        if self.model == "competing":
            if not data._hold_counts:
                return Choice(life_for_each_cause(data), [])
            return Choice(with_background(self._replace(model=None)._of_parts(), data), [])
        if self.model not in _MECHANISMS:
            return Choice(self._whole(), [])
        if self.strength is None and isinstance(data, ss.ShockLog):
            return choose(data, formulas)
        if not (self.strength or self.model) or isinstance(data, ss.DegradationReadings):
            return choose(data, formulas, *self._named_parts())
        if self.strength is None and self.model == "cumulative":
            return default_model(data, *self._named_parts(), alone=True)
        return Choice(self._of_parts(), [])

    def _named_parts(self) -> tuple[Any, Any]:
        """The arrivals and the damage law, each None unless it was named."""
        arrivals = self.arrivals and parse_part(self.arrivals, "arrivals")
        if self.damage is None:
            return arrivals, None
        return arrivals, ss.CumulativeDamage(
            ss.Poisson(), parse_part(self.damage, "damage"), 1
        ).damage

    def _of_parts(self) -> Any:
        arrivals, damage = self._named_parts()
        damage = damage or (ss.Exponential() if self.model == "extreme" else ss.Gamma())
        if is_bare_name(text := self.strength or "constant"):
            strength = with_unit_of_damage(damage, part_named(text.strip(), "strength"))
        else:
            strength = parse_part(text, "strength")
        return _MECHANISMS[self.model](arrivals or ss.Poisson(), damage, strength)
