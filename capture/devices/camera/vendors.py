"""What a make calls each control and value, from `vendors.toml` and the rig's overrides."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from twoshot.rigs.devices import TetherKeys


@dataclass(frozen=True)
class Numbered:
    """A widget whose values are bare numbers, and what they mean on a body that `offers` a certain one."""

    control: str
    widget: str
    offers: str
    labels: list[str]


@dataclass(frozen=True)
class Vocabulary:
    """One camera's names. The fields are explained in `vendors.toml`."""

    patience_s: float
    start_s: float
    shows_card: bool
    take_over: dict[str, str]
    numbered: list[Numbered]
    widgets: dict[str, list[str]]
    wanted: dict[str, list[str]]
    fine: dict[str, str]

    def accepts(self, control: str, value: str) -> bool:
        """Whether a control may stay at this value."""
        fine = self.fine.get(control)
        return value in self.wanted[control] or bool(fine and re.fullmatch(fine, value))


def dialect_of(manufacturer: str, keys: TetherKeys) -> Vocabulary:
    """The dialect of a camera, by its manufacturer unless the rig names a vendor."""
    vendors = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    known = (
        name for name, table in vendors.items() if any(m in manufacturer.lower() for m in table["makers"])
    )
    vendor: str = keys.vendor or next(known, None) or "generic"
    generic, own = vendors["generic"], vendors[vendor]
    widgets, wanted, fine = ({**generic[part], **own.get(part, {})} for part in ("widgets", "wanted", "fine"))
    widgets.update({control: [name] if name else [] for control, name in keys.widgets.items()})
    wanted["target"] = wanted[keys.target]
    for control, value in (("flash_on", keys.flash_on), ("flash_off", keys.flash_off)):
        if value is not None:
            wanted[control] = [value]
    facts = generic | own
    numbered = [Numbered(**table) for table in facts["numbered"] if table["control"] not in keys.widgets]
    patience_s, start_s, shows_card = facts["patience_s"], facts["start_s"], facts["shows_card"]
    return Vocabulary(patience_s, start_s, shows_card, facts["take_over"], numbered, widgets, wanted, fine)


def is_unknown(value: str) -> bool:
    """Whether libgphoto2 has no word for a value."""
    return value in ("", "None", "(null)") or value.startswith("Unknown")


def number_in(text: str) -> float | None:
    """The value of a shutter speed, f-number or ISO as any make spells it, or None for Auto and Bulb."""
    digits = r"(\d{1,9}(?:[.,]\d{1,9})?)"
    match = re.fullmatch(rf"(?:f/)?{digits}(?:/{digits})?([sm]?)", text.strip())
    if not match:
        return None
    top, bottom = (float((part or "1").replace(",", ".")) for part in match.groups()[:2])
    # Sixteen ones are a camera's word for "automatic" or "bulb".
    if not top or not bottom or top == 0xFFFF:
        return None
    return top / bottom * (60 if match[3] == "m" else 1)
