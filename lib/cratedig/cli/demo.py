"""The demo: index, identify, samples, network and graph in one Spark session, beside what was planted."""

import shlex
import shutil
import sys
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import pyarrow as pa
from rich.console import Console

from cratedig import storage
from cratedig.audio.decode import read_samples
from cratedig.audio.encode import encode_audio
from cratedig.cli.commands.graph import export_graph
from cratedig.cli.job import Job
from cratedig.cli.wording import count, duration
from cratedig.demo import catalog
from cratedig.demo.catalog import RATE, SAMPLE_SECONDS, Use
from cratedig.errors import CratedigError, UsageError
from cratedig.results import Match
from cratedig.search.handle import Index
from cratedig.spark.indexing.job import IndexRequest, update_index
from cratedig.spark.relations.job import stored_relations, update_network
from cratedig.spark.tables import live_tracks
from cratedig.storage.sources import require_music
from cratedig.storage.text import require_file
from cratedig.tables.files import check_destination
from cratedig.tables.terminal import clock, print_table

MOST_ROWS = 40  # of a user's network; the page has the rest
OPENING_SECONDS = 120  # of a user's track, in which to look for a passage
LOG_COLUMNS = 100


class Link(NamedTuple):
    """A row of what was planted or found. Query and track are file names."""

    query: str
    relation: str
    track: str
    how: str = "yes"


def run_demo(job: Job, music: str | None, folder: Path) -> None:
    if str(folder).startswith(("s3:", "s3a:")):
        raise UsageError("--folder must be on this machine, so that a browser can open the page")
    page = folder / "network.html"
    check_destination(str(page), [".html"])
    if music:
        require_music([music])
    source = music or str(folder / "catalog")
    # Each source has its own index, so that a later run neither mixes two catalogs nor reads one again.
    uri = str(folder / (f"index-{zlib.crc32(storage.normalize(music).encode()):08x}" if music else "index"))
    audio = {} if music else _write_catalog(job, folder / "catalog")

    _step(job, "Index the catalog", "index", source, "--index", uri)
    request = IndexRequest([source], job.settings, prune=True, progress=job.progress)
    report = update_index(job.spark, uri, request)
    job.check_files(strict=False)
    job.progress.finish()
    click.echo(f"The index holds {count(report.tracks, 'track')} ({duration(report.hours)}).")

    if music:  # these queries are kept out of `folder`, which may lie within the music
        audio, clip = _pick_passage(job, job.open_index(uri))
        song = [clip._replace(query_start=3, semitones=2, plays=4)]
        _query(job, uri, Path(job.enter_context(tempfile.TemporaryDirectory())), audio, clip, song)
    else:
        _query(job, uri, folder, audio, catalog.CLIP, catalog.NEW_SONG)

    _step(job, "Match the catalog against itself", "network", "--index", uri)
    update_network(job.spark, job.open_index(uri), None, job.progress)
    relations = stored_relations(job.spark, job.open_index(uri)).drop("verdict")
    best = relations.orderBy(relations["score"].desc(), "query", "track").limit(MOST_ROWS).toArrow()
    _show(job, [] if music else _planted_network(), [Match(**row) for row in best.to_pylist()])

    _step(job, "Draw the network", "graph", "--index", uri, "--output", str(page), "--audio")
    export_graph(job, uri, str(page), audio=True)
    click.echo(f"Open {page.resolve().as_uri()}")
    review = shlex.join([_program(), "review", "--index", uri])
    click.echo(f"To hear each match and rule on it: {click.format_filename(review)}")


def _program() -> str:
    """`make demo` runs the command from an environment that is not on the user's path."""
    return sys.argv[0] if Path(sys.argv[0]).name == "cratedig" and not shutil.which("cratedig") else "cratedig"


def _write_catalog(job: Job, folder: Path) -> dict[str, np.ndarray]:
    job.progress.start("Synthesising music")
    audio = catalog.render_catalog()
    for record in catalog.CATALOG:
        tags = {"artist": record.artist, "title": record.title, "year": record.year}
        _save(audio[record.title], folder / record.file_name, tags)
    job.progress.finish()
    click.echo(f"Synthesised {len(audio)} records by invented acts, with samples planted in the later ones.")
    return audio


def _save(samples: np.ndarray, path: Path, tags: dict[str, object] | None = None) -> str:
    """A file that is already right keeps its date, so that a second run has nothing to index."""
    uri, data = storage.normalize(path), encode_audio(samples, RATE, path.suffix, tags)
    if not storage.stat(uri) or storage.read_bytes(uri) != data:
        storage.write_bytes(uri, data)
    return str(path)


def _pick_passage(job: Job, index: Index) -> tuple[dict[str, np.ndarray], Use]:
    """The loudest passage early in the track whose length is most like a song's."""
    tracks = live_tracks(job.spark, index).where(f"seconds > {SAMPLE_SECONDS + 1}")
    if not (track := tracks.selectExpr("uri", "abs(seconds - 200) as unlike").orderBy("unlike", "uri").first()):
        raise CratedigError(f"the demo needs a track of more than {SAMPLE_SECONDS + 1} seconds to cut a clip from")
    with storage.local_copy(require_file(track.uri)) as path:
        samples = read_samples(path, rate=RATE, seconds=OPENING_SECONDS, limits=job.settings.limits)
    loudness = samples[: len(samples) // RATE * RATE].reshape(-1, RATE).std(axis=1)
    start = int(np.convolve(loudness, np.ones(SAMPLE_SECONDS), "valid").argmax())
    return {track.uri: samples}, Use(track.uri, start, 0, plays=1)


def _query(job: Job, uri: str, folder: Path, audio: dict[str, np.ndarray], clip: Use, song: Sequence[Use]) -> None:
    index = job.open_index(uri)
    path = _save(catalog.passage(clip, audio), folder / "clip.mp3")
    _step(job, "Identify a clip", "identify", path, "--index", uri)
    job.progress.start("Searching")
    _show(job, [_planted("clip.mp3", clip, "is")], index.identify(path), "is")
    path = _save(catalog.render_song(song, audio), folder / "new-song.mp3")
    _step(job, "Find the samples in a new song", "samples", path, "--index", uri)
    job.progress.start("Searching")
    _show(job, [_planted("new-song.mp3", use) for use in song], index.samples(path))


def _planted_network() -> list[Link]:
    records = catalog.CATALOG
    return [
        *(_planted(record.file_name, use) for record in records for use in record.uses),
        *(Link(record.file_name, "duplicate", _file(record.copy_of)) for record in records if record.copy_of),
        *(Link(_file(later), "shared_source", _file(earlier)) for later, earlier in catalog.SHARED_SOURCES),
    ]


def _planted(query: str, use: Use, relation: str = "samples") -> Link:
    return Link(query, relation, _file(use.source), _how(use.track_start, use.plays, use.semitones))


def _file(title_or_uri: str) -> str:
    planted = (record.file_name for record in catalog.CATALOG if record.title == title_or_uri)
    return next(planted, title_or_uri.rpartition("/")[2])


def _how(track_start: float, plays: int, semitones: float) -> str:
    return f"{clock(track_start)} ×{plays} {semitones:+z.1f}"


def _step(job: Job, title: str, *command: str) -> None:
    job.progress.finish()
    click.secho(f"\n{title}", bold=True)
    click.secho(f"$ cratedig {click.format_filename(shlex.join(command))}", dim=True)


def _show(job: Job, planted: list[Link], matches: list[Match], relation: str = "samples") -> None:
    """A row for each pair of files that was planted or found, with its best passage."""
    found: dict[tuple[str, ...], str] = {}
    for match in sorted(matches, key=lambda match: -(match.score or 0)):
        if match.match and match.track:
            pair = (_file(match.query), match.relation or relation, _file(match.track))
            placed = pair[1] not in ("duplicate", "shared_source")
            how = _how(match.track_start or 0, match.count or 1, match.semitones or 0)
            found.setdefault(pair, how if placed else "yes")
    expected: dict[tuple[str, ...], str] = {link[:3]: link.how for link in planted}
    rows = [
        dict(zip(Link._fields, pair, strict=False))
        | {"planted": expected.get(pair, "no" if planted else ""), "found": found.get(pair, "missed")}
        for pair in expected | found
    ]
    job.progress.finish()
    if not rows:
        click.echo("No track shares audio with another.")
        return
    table, console = pa.Table.from_pylist(rows), Console()
    print_table(table.to_batches(), table.schema, console if console.is_terminal else Console(width=LOG_COLUMNS))
    tally = f"Found {len(expected.keys() & found)} of {len(expected)} planted, {len(found.keys() - expected)} besides."
    click.echo(f"{tally if planted else 'The strongest relations.'} (Start in the track, ×plays, semitones.)")
