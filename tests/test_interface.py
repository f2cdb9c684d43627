"""The released interface. A line may be added to interface.txt; changing or removing one breaks users' programs."""

import dataclasses
import inspect
import re
from pathlib import Path

import click
import msgspec

import cratedig
import cratedig.spark
from cratedig.cli.main import cratedig as group
from cratedig.index.schema import UNUSED_FILES
from cratedig.results import NETWORK_COLUMNS, RESULT_SCHEMA
from cratedig.spark.indexing.job import IndexReport

PINNED = Path(__file__).with_name("interface.txt")


def call(name, function):
    parameters = [
        parameter.replace(annotation=parameter.empty) for parameter in inspect.signature(function).parameters.values()
    ]
    return f"python {name}{inspect.Signature(parameters)}"


def without_last_keywords(line):
    """The signatures that this one has grown from, by keyword arguments that have defaults."""
    while ", *" in line and (shorter := re.sub(r"(, \*)?, \w+=[^,]*\)$", ")", line)) != line:
        yield (line := shorter)


def interface():
    context = click.Context(group)
    for name in group.list_commands(context):
        for parameter in group.get_command(context, name).params:
            spelling = parameter.opts[0] if isinstance(parameter, click.Option) else parameter.name.upper()
            yield f"command {name} {spelling}{' (required)' if parameter.required else ''}"
            yield from (f"command {name} {spelling} {choice}" for choice in getattr(parameter.type, "choices", ()))
    yield from (f"column result {place} {field.name} {field.type}" for place, field in enumerate(RESULT_SCHEMA))
    yield from (f"column network {place} {name}" for place, name in enumerate(NETWORK_COLUMNS))
    yield from (f"column unusable {name}" for name in UNUSED_FILES.names)
    for section, values in msgspec.to_builtins(cratedig.load_settings()).items():
        yield from (f"setting {section}.{key}" for key in values)
    for module in (cratedig, cratedig.spark):
        for name in module.__all__:
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            yield call(name, value) if inspect.isfunction(value) else f"python {name}"
    for name, method in inspect.getmembers(cratedig.Index, inspect.isfunction):
        yield from () if name.startswith("_") else [call(f"cratedig.Index.{name}", method)]
    for kind in (cratedig.Match, IndexReport):
        yield from (f"python {kind.__name__}.{field.name}" for field in dataclasses.fields(kind))


def test_the_interface_is_the_pinned_one():
    now, pinned = set(interface()), set(PINNED.read_text().splitlines())
    assert not now - pinned
    assert not pinned - now - {shorter for line in now for shorter in without_last_keywords(line)}


def test_every_command_has_a_job_for_spark_submit():
    for name in group.list_commands(click.Context(group)):
        assert f'submit("{name}")' in (PINNED.parents[1] / "jobs" / f"{name}.py").read_text()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*interface(), *PINNED.read_text().splitlines()})))
