"""Settings from a TOML file and KEY=VALUE overrides, and back to commented TOML."""

import difflib
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from cratedig.errors import UsageError
from cratedig.settings import Settings
from cratedig.settings.ranges import Choices, allowed_values


def load_settings(text: str = "", overrides: Sequence[str] = (), *, source: str = "settings") -> Settings:
    """The defaults, under the TOML `text` that came from `source`, under `section.key=value` overrides."""
    try:
        values = dict(_flattened(tomllib.loads(text)))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{source} is not valid TOML: {error}") from None
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals:
            raise UsageError(f"--set takes KEY=VALUE, such as index.shard_hours=50, not {override!r}")
        values[key.strip()] = _parsed(value.strip())
    known = dict(_flattened(msgspec.to_builtins(Settings())))
    sections: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        if key not in known:
            raise UsageError(f"unknown setting {key}: did you mean {_nearest(key, list(known))}?")
        section, _, name = key.partition(".")
        sections.setdefault(section, {})[name] = value
    try:
        return msgspec.convert(sections, Settings, strict=False)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).replace("`", "").partition(" - at $.")
        section, _, name = place.partition(".")
        if isinstance(allowed := allowed_values(getattr(Settings(), section).__class__).get(name), Choices):
            cause = f"it must be {allowed}"
        raise UsageError(f"setting {place} cannot be {values.get(place, 'that')!r}: {cause}") from None


def differences(given: msgspec.Struct, stored: msgspec.Struct, section: str) -> list[str]:
    ours, theirs = msgspec.structs.asdict(given), msgspec.structs.asdict(stored)
    return [
        f"{section}.{key} is {ours[key]} here and {theirs[key]} in the index"
        for key in ours
        if ours[key] != theirs[key]
    ]


def commented_defaults() -> str:
    """The text of conf/cratedig.toml."""
    lines = ["# Every setting with its default. Pass a copy to --config, or change one with --set section.key=value."]
    for section in msgspec.structs.fields(Settings):
        lines += ["", f"# {section.type.__doc__}", f"[{section.name}]"]
        for field in msgspec.structs.fields(section.type):
            description = next(note.description for note in field.type.__metadata__ if isinstance(note, msgspec.Meta))
            line = f"{field.name} = {msgspec.json.encode(field.default).decode()}"
            allowed = allowed_values(section.type).get(field.name)
            lines += [f"# {description}", f"{line}  # {allowed}" if allowed else line]
    return "\n".join(lines) + "\n"


def _flattened(tables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _parsed(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _nearest(key: str, known: list[str]) -> str:
    def likeness(other: str) -> float:
        return max(
            difflib.SequenceMatcher(None, key, spelling).ratio() for spelling in (other, other.partition(".")[2])
        )

    return max(known, key=likeness)
