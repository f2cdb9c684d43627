from typing import TYPE_CHECKING

import click

from cratedig import storage
from cratedig.cli.job import Job
from cratedig.cli.options import job_command, output_option
from cratedig.cli.wording import count
from cratedig.errors import CratedigError, ProgramError, StorageError, UsageError
from cratedig.storage.sources import list_audio

if TYPE_CHECKING:
    import numpy as np

DEFAULT_COUNT = 4
# NMFD's memory grows with the number of loops times the track's length.
MOST_LOOPS = 32


@click.command("loops")
@click.argument("track")
@click.argument("more_loops", nargs=-1, metavar="")  # so that `--loop *.wav` works: click gives a flag one value
@click.option("--loop", "given", multiple=True, metavar="FILE...", help="The loops: files, folders or globs.")
@click.option(
    "--count",
    "wanted",
    type=click.IntRange(1, 16),
    metavar="N",
    help=f"Without --loop: how many loops to learn. Default: {DEFAULT_COUNT}.",
)
@click.option(
    "--seconds", type=click.FloatRange(0.5, 60), metavar="S", help="Without --loop: their length. Default: estimated."
)
@click.option("--plot", metavar="PATH", help="Draw the arrangement, as .png, .svg or .pdf.")
@output_option
@job_command
def command(
    job: Job,
    track: str,
    more_loops: tuple[str, ...],
    given: tuple[str, ...],
    wanted: int | None,
    seconds: float | None,
    plot: str | None,
    output: str | None,
) -> None:
    """Say when each loop plays in a track.

    The loops must be at the track's pitch and tempo. Without --loop, they are learned from the track.
    """
    if more_loops and not given:
        raise UsageError(f"loops takes one track: put --loop before {more_loops[0]}")
    if given and (wanted or seconds):
        raise UsageError("--count and --seconds are for learning loops: leave them out, or leave out --loop")
    from cratedig.match.loops.known import RATE, find_loops
    from cratedig.match.loops.learning import learn_loops
    from cratedig.report.arrangement import LOOP_SCHEMA, PLOT_ENDINGS, loop_rows, plot_arrangement
    from cratedig.report.recording import open_recording
    from cratedig.tables.files import check_destination, ending
    from cratedig.tables.writing import check_output, write_table

    check_output(output)
    if plot:
        check_destination(plot, PLOT_ENDINGS, folders=False)
    job.progress.start("Finding loops")
    with open_recording(track, job.settings.limits) as recording, recording.blamed():
        if given:
            loops = _read_loops(job, [*given, *more_loops], RATE)
            names, arrangement = list(loops), find_loops(recording.whole(RATE), [*loops.values()], job.settings.loops)
        else:
            names = [f"loop {number + 1}" for number in range(wanted or DEFAULT_COUNT)]
            arrangement = learn_loops(recording.whole(RATE), len(names), loop_seconds=seconds)
    job.progress.finish()
    write_table([loop_rows(recording.uri, names, arrangement)], LOOP_SCHEMA, output)
    if plot:
        labels = [name.rpartition("/")[2] for name in names]
        storage.write_bytes(
            storage.normalize(plot), plot_arrangement(recording.name, labels, arrangement, ending(plot))
        )
    heard = len({play.loop for play in arrangement.plays})
    length = "" if given else f", each {arrangement.loop_seconds[0]:.3f} s long"
    job.say(f"Found {count(len(arrangement.plays), 'play')} of {heard} of {count(len(names), 'loop')}{length}.")


def _read_loops(job: Job, sources: list[str], rate: int) -> "dict[str, np.ndarray]":
    """The usable loops by URI. The others are reported."""
    from cratedig.report.recording import Recording

    objects = {info.uri: info for info in list_audio(sources)}
    if len(objects) > MOST_LOOPS:
        raise UsageError(f"--loop names {len(objects)} files, and the most is {MOST_LOOPS}: give them in several runs")
    loops, reasons = {}, []
    for uri, info in objects.items():
        try:
            with storage.local_copy(info) as path:
                loops[uri] = Recording(uri, path, job.settings.limits).whole(rate)
        except ProgramError:
            raise
        except CratedigError as error:
            reasons.append((uri, str(error)))
            job.progress.unanswered += isinstance(error, StorageError)
    job.progress.report_files(len(loops), len(reasons), reasons)
    if not loops:
        raise CratedigError(f"no usable loop in {', '.join(sources)}")
    return loops
