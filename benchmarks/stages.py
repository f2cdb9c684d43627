"""Draw a match of the demo, stage by stage: python -m benchmarks.stages DEMO_FOLDER; writes docs/images/stages.png"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cratedig
from cratedig.features.frames import BINS_PER_SEMITONE, FRAME_SECONDS, signs
from cratedig.features.peaks import TICK_SECONDS
from cratedig.index.shard_reader import ShardReader
from cratedig.match.reuse.decide.score import score
from cratedig.match.reuse.describe.peak_pairs import agreeing_peaks
from cratedig.match.reuse.effort import NORMAL
from cratedig.match.reuse.nominate.by_peaks import LEAST_HOURS, collisions_of
from cratedig.match.reuse.nominate.peak_probes import make_probes
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.compare import compare
from cratedig.search.handle import plan_search
from cratedig.search.request import Request
from cratedig.search.stages.prepare import prepare, read_query
from cratedig.storage.sources import list_audio

PICTURE = Path(__file__).parents[1] / "docs/images/stages.png"
SOURCE, SHOWN_SECONDS = "1971-sunday-spectrum.flac", 15
GREY, RED, BLUE = "#999999", "#d1402f", "#2a6fb0"


def draw(demo):
    index, song = cratedig.open_index(demo / "index"), demo / "new-song.mp3"
    plan, reader = plan_search(index, Request.for_samples()), ShardReader(index.uri, index.snapshot.catalog.shards[0])
    seconds, features = read_query(plan, next(list_audio([song])))
    (query,) = prepare(plan, {"query": song.name, "seconds": seconds, "features": features}).views
    peaks, frames = query.peaks, query.frames
    number = next(n for n, tracks in reader.tracks_of.items() if tracks[0]["uri"].endswith(SOURCE))
    track_peaks, track_frames = reader.recording_peaks(number), reader.frames.of(number)
    track = Track(track_peaks, track_frames, float(reader.timeline.seconds[number]), plan.fingerprint)
    candidates = compare(query, {track: {0}}, NORMAL.care, plan.weights)[track]
    passage = max(candidates, key=lambda one: score(one.evidence, plan.weights)).passage
    figure = Figure(figsize=(11, 9.5), layout="constrained")
    top, middle, bottom = figure.subplots(3, 2)
    song_axis = {"xlim": (0, SHOWN_SECONDS), "xlabel": "seconds of the song"}
    pair_axes = {**song_axis, "ylim": (0, 30), "ylabel": "seconds of the track"}

    top[0].plot(peaks.seconds, peaks.semitones, ".", color=GREY, markersize=2.5)
    top[0].set(title="1. Prepare: the song's peaks", ylabel="MIDI pitch", **song_axis)
    extent = 0, len(frames.fine) * FRAME_SECONDS
    top[1].imshow(signs(frames.fine)[:, 0].T, cmap="Greys", origin="lower", aspect="auto", extent=(*extent, 0, 64))
    top[1].set(title="1. Prepare: the song's frames (one channel)", ylabel="semitones above 88 Hz", **song_axis)

    probes = make_probes(peaks, 0, seconds, NORMAL.join.weakest[0])
    collisions = collisions_of(probes, reader.postings(probes["hash"]), plan.question, NORMAL.join, LEAST_HOURS)
    in_track = (collisions["position"].astype(int) - int(reader.timeline.starts[number])) * TICK_SECONDS
    middle[0].plot(collisions["tick"] * TICK_SECONDS, in_track, ".", color=BLUE, markersize=3, alpha=0.5)
    middle[0].set(title="2. Nominate: hashes that the song and the track share", **pair_axes)
    shift = round(passage.semitones * BINS_PER_SEMITONE)
    agreement = np.roll(signs(track_frames.outlines), shift, 2)[:, 0] @ signs(frames.outlines)[:, 0].T
    middle[1].imshow(agreement, cmap="Blues", origin="lower", aspect="auto", extent=(*extent, 0, 30), vmin=0)
    middle[1].set(title=f"2. Nominate: outlines that agree at {passage.semitones:+.0f} semitones", **pair_axes)

    pairs = agreeing_peaks(peaks, track_peaks, passage, track_end=passage.track_end, query_end=seconds)
    hits = pairs.query[pairs.aligned]
    bottom[0].plot(peaks.seconds, peaks.semitones, ".", color=GREY, markersize=2.5)
    bottom[0].plot(hits.seconds, hits.semitones, ".", color=RED, markersize=4)
    for start in passage.occurrences:
        bottom[0].axvline(start, color="black", linewidth=0.8)
    title = f"3, 4. Verify and describe: the track's peaks, {len(passage.occurrences)} times over"
    bottom[0].set(title=title, ylabel="MIDI pitch", **song_axis)

    rows = [row for row in index.samples(song, candidates=4) if row.track][::-1]
    bottom[1].barh(
        [row.title for row in rows], [row.score for row in rows], color=[RED if row.match else GREY for row in rows]
    )
    bottom[1].axvline(plan.threshold(seconds), color="black", linestyle="--", label="threshold")
    bottom[1].set(title="5. Decide: the best tracks", xscale="log", xlim=(1, None), xlabel="score")
    bottom[1].legend(frameon=False, loc="lower right")
    figure.savefig(PICTURE, dpi=80)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
