import math
from typing import TYPE_CHECKING

import click

from cratedig import storage
from cratedig.cli.job import Job
from cratedig.cli.options import job_command
from cratedig.errors import CratedigError, UsageError

if TYPE_CHECKING:
    from cratedig.report.recording import Recording

Span = tuple[float, float]
# Enough hits of each drum; more would only take longer.
LONGEST_BREAK_SECONDS = 30.0
# The band still rings into a break, and may come back before its end is noticed.
EDGE_SECONDS = 0.5
# A --drums file this short is taken to be a break as it is, if none is found in it.
LOOP_FILE_SECONDS = 15.0


def _passage(context: click.Context, parameter: click.Parameter, text: str | None) -> Span | None:
    if text is None:
        return None
    try:
        start, end = map(_seconds, text.split("-"))
    except ValueError:
        start = end = 0.0
    if not 0 <= start < end < math.inf:
        raise click.BadParameter(f"{text!r} is not START-END, such as 86.5-93 or 1:26.5-1:33")
    return start, end


def _seconds(clock: str) -> float:
    return sum(float(part) * 60**place for place, part in enumerate(reversed(clock.split(":"))))


@click.command("redrum")
@click.argument("track")
@click.option("--drums", required=True, metavar="FILE", help="A drum loop, or a track with a break: the new sounds.")
@click.option("--output", required=True, metavar="FILE", help="The .wav, .flac, .mp3, .m4a or .ogg file to write.")
@click.option(
    "--break", "passage", callback=_passage, metavar="START-END", help="Where TRACK has only drums. Default: found."
)
@click.option("--drums-break", callback=_passage, metavar="START-END", help="The same for the --drums file.")
@job_command
def command(job: Job, track: str, drums: str, output: str, passage: Span | None, drums_break: Span | None) -> None:
    """Write a track with another break's drum sounds in place of its own."""
    from cratedig.audio.encode import SUFFIXES, encode_audio
    from cratedig.features.drums.kit import RATE, learn_kit, single_hits
    from cratedig.remix.redrum import redrum
    from cratedig.report.recording import open_recording
    from cratedig.tables.files import check_destination, ending

    check_destination(output, SUFFIXES, folders=False)
    if storage.normalize(output) in (storage.normalize(track), storage.normalize(drums)):
        raise UsageError(f"--output would overwrite {output}: choose another name")
    job.progress.start("Learning the drums")
    with open_recording(drums, job.settings.limits) as donor, donor.blamed():
        start, end = _choose_break(job, donor, drums_break, "--drums-break", whole_up_to=LOOP_FILE_SECONDS)
        sample = donor.excerpt(RATE, start, end - start)
        sounds = single_hits(sample, learn_kit(sample))
    with open_recording(track, job.settings.limits) as recording, recording.blamed():
        channels = recording.whole(RATE, mono=False).T
        if len(channels) > 2:
            channels = channels.mean(axis=0, keepdims=True)
        start, end = _choose_break(job, recording, passage, "--break")
        old = learn_kit(channels[:, round(start * RATE) : round(end * RATE)].mean(axis=0))
    job.progress.start("Redrumming")
    result = redrum(channels, (start, end), old, sounds)
    storage.write_bytes(storage.normalize(output), encode_audio(result.samples, RATE, ending(output)))
    hits = ", ".join(f"{number} {drum}" for drum, number in result.hits.items())
    job.say(f"Learned the drums from {start:.1f}–{end:.1f} s and replaced {hits} hits. Wrote {output}")


def _choose_break(job: Job, recording: "Recording", named: Span | None, flag: str, *, whole_up_to: float = 0) -> Span:
    """The named passage, or else the longest and surest break."""
    from cratedig.features.drums.breaks import RATE, find_breaks

    with recording.stream(RATE) as audio:
        found = [] if named else find_breaks(audio.blocks(), job.settings.breaks)
        for _ in audio.blocks():  # to learn the length
            pass
    if named and named[0] >= audio.seconds:
        raise UsageError(f"{flag} starts at {named[0]:g} s, but {recording.uri} ends at {audio.seconds:.1f} s")
    if best := max(found, key=lambda each: (each.end - each.start) * each.confidence**2, default=None):
        trim = min(EDGE_SECONDS, (best.end - best.start) / 10)
        named = best.start + trim * (best.start > EDGE_SECONDS), best.end - trim * (best.end < audio.seconds)
    if not named and audio.seconds > whole_up_to:
        raise CratedigError(
            f"found no drum break in {recording.uri}: name a passage with only drums, in seconds, as {flag} START-END"
        )
    start, end = named or (0, audio.seconds)
    if min(end, audio.seconds) > start + LONGEST_BREAK_SECONDS:
        job.say(f"The drums of {recording.uri} are learned from the first {LONGEST_BREAK_SECONDS:g} s of its break.")
    return start, min(end, start + LONGEST_BREAK_SECONDS, audio.seconds)
