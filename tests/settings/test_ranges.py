"""Every number among the settings has a finite range, and nothing outside it gets in."""

import math
from typing import get_args

import msgspec
import pytest

from cratedig.errors import UsageError
from cratedig.settings import Settings
from cratedig.settings.load import load_settings
from cratedig.settings.ranges import allowed_values

NUMBERS = {
    f"{section.name}.{field.name}": (section.type, get_args(field.type)[0])
    for section in msgspec.structs.fields(Settings)
    for field in msgspec.structs.fields(section.type)
    if get_args(field.type)[0] in (int, float) or type(field.default) in (int, float)
}


@pytest.mark.parametrize("key", NUMBERS)
def test_a_number_is_held_to_a_finite_range(key):
    (section, kind), (section_name, name) = NUMBERS[key], key.split(".")
    allowed = allowed_values(section).get(name)
    assert allowed and math.isfinite(allowed.high - allowed.low), f"give {key} a Range with two finite ends"
    outside = [allowed.low - 1, allowed.high + 1, math.inf, -math.inf, math.nan]
    for end, is_open in ((allowed.low, allowed.open_low), (allowed.high, allowed.open_high)):
        if is_open:
            outside.append(end)
        else:
            assert getattr(getattr(load_settings(overrides=[f"{key}={end}"]), section_name), name) == kind(end)
    for value in outside:
        with pytest.raises(UsageError, match=f"setting {key} cannot be"):
            load_settings(overrides=[f"{key}={value}"])
        with pytest.raises(UsageError, match=f"setting {key} cannot be .*: it must be {allowed}$"):
            Settings(**{section_name: section(**{name: value})})
