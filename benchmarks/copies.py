"""A second copy of each track, as another distributor might deliver it. Needs ffmpeg."""

import subprocess
from pathlib import Path

import numpy as np
import soundfile

SEED = 2026
MOST_SECONDS = 5.0
MOST_CUT = 0.1  # of the length, at each end: the catalog holds drum loops that are shorter than MOST_SECONDS
CODECS = [
    (".mp3", "-ar 22050 -b:a 64k -compression_level 7"),
    (".ogg", "-ar 22050 -c:a libvorbis -q:a 0"),
    (".m4a", "-ar 22050 -c:a aac -aac_coder fast -b:a 48k"),
    (".opus", "-ar 24000 -c:a libopus -compression_level 1 -b:a 32k"),
]


def make_copies(tracks: list[Path], folder: Path) -> dict[Path, tuple[Path, float]]:
    """For each track, its copy and how many seconds later the music starts there. Existing copies are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    copies = {}
    for number, track in enumerate(tracks):
        random = np.random.default_rng([SEED, number])
        seconds = soundfile.info(track).duration
        before, after = random.uniform(-MOST_SECONDS, MOST_SECONDS, 2).clip(min=-MOST_CUT * seconds).round(3)
        bass, middle, treble = random.uniform(-6, 6, 3)
        filters = [
            f"atrim=start={max(0, -before)}:end={seconds + min(0, after)}",
            "asetpts=PTS-STARTPTS,aformat=channel_layouts=mono",
            f"adelay={max(0, before) * 1000:.0f},apad=pad_dur={max(0.001, after)}",
            f"volume={random.uniform(-15, -3):.1f}dB,bass=g={bass:.1f}:f=150,treble=g={treble:.1f}:f=2500",
            f"equalizer=f={random.uniform(300, 2000):.0f}:t=o:w=1.5:g={middle:.1f}",
        ]
        suffix, codec = CODECS[number % len(CODECS)]
        copy = folder / f"copy{number:03d}{suffix}"
        if not copy.exists():
            partial = folder.parent / f"partial{suffix}"
            command = ["ffmpeg", "-v", "error", "-y", "-i", track, "-vn", "-map_metadata", "-1"]
            subprocess.run([*command, "-af", ",".join(filters), *codec.split(), partial], check=True)
            partial.rename(copy)
        copies[track] = copy, float(before)
    return copies
