"""The `cratedig` command, and how any failure of it ends."""

import gc
import importlib
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import NoReturn

import click

from cratedig.cli import interrupts
from cratedig.cli.startup import take_over_process
from cratedig.errors import CratedigError, IncompleteRunError, UsageError

# In the order of the help, by topic. A command's module is imported when it is run.
COMMANDS = {
    "Find": ["index", "identify", "samples", "screen", "uses", "network", "graph", "similar", "duplicates", "covers"],
    "Study": ["review", "explain", "breaks", "loops", "redrum", "evaluate"],
    "Look after an index": ["info", "check", "remove", "compact", "vacuum"],
    "Get started": ["demo", "compile"],
}
INCOMPLETE = 3


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in COMMANDS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in (names := self.list_commands(ctx)):
            import difflib

            ctx.fail(
                f"No such command {cmd_name!r}. Did you mean {difflib.get_close_matches(cmd_name, names, 1, 0)[0]!r}?"
            )
        return importlib.import_module(f"cratedig.cli.commands.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            raise click.Abort from None  # click's own handling prints an empty line first

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for topic, names in COMMANDS.items():
            with formatter.section(topic):
                formatter.write_dl(
                    [(f"{name:10}", self.get_command(ctx, name).get_short_help_str(100)) for name in names]
                )


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="cratedig")
def cratedig() -> None:
    """Index music, identify clips, find samples, duplicates and covers, and map who sampled whom."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # One thread each: the arrays are small, and Spark supplies the parallelism.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    take_over_process()
    interrupts.while_working()
    code = run(list(sys.argv[1:] if arguments is None else arguments))
    interrupts.while_ending()
    gc.freeze()  # spares the interpreter a last walk through every module
    sys.exit(code)


def submit(name: str) -> NoReturn:
    """The body of jobs/NAME.py."""
    main([name, *sys.argv[1:]])


def run(arguments: list[str]) -> int:
    """The exit code."""
    return attempt(lambda: invoke(arguments), debug="--debug" in arguments)[0]


def invoke(arguments: list[str]) -> int | None:
    return cratedig.main(arguments, prog_name="cratedig", standalone_mode=False)


def attempt(work: Callable[[], int | None], *, debug: bool) -> tuple[int, str | None]:
    """The exit code, and the message of a failure, which has been shown."""
    try:
        return work() or 0, None
    except click.ClickException as error:
        error.show()
        return error.exit_code, error.format_message()
    except (click.Abort, KeyboardInterrupt):
        return _interrupted()
    except Exception as error:
        if interrupts.was_interrupted:  # libraries turn it into errors of their own
            return _interrupted()
        if debug:
            traceback.print_exc()
        message = (
            str(error) if isinstance(error, CratedigError) else f"{type(error).__name__}: {error} (--debug shows where)"
        )
        message = " ".join(message.splitlines())
        click.echo(f"Error: {message}", err=True)
        code = 2 if isinstance(error, UsageError) else INCOMPLETE if isinstance(error, IncompleteRunError) else 1
        return code, message


def _interrupted() -> tuple[int, str]:
    click.echo(interrupts.MESSAGE, err=True)
    return interrupts.INTERRUPTED, "interrupted"
