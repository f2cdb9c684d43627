"""Where the benchmarks' corpora are, building each on first use.

    python -m benchmarks.corpora [dev] [holdout] [other] [hard-dev] [hard-holdout]
                                  [rooms] [other-rooms] [versions] [other-versions] [awkward]
                                  [broadcasts-dev] [broadcasts]

They lie under $CRATEDIG_BENCH, by default ~/.cache/cratedig-bench. Building takes Debian or Ubuntu with ffmpeg and
espeak-ng, and for `versions` also fluidsynth, fluid-soundfont-gm and timgm6mb-soundfont.
"""

import fcntl
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.builders import tools

AWKWARD_SOURCE = "wesnoth-battle.ogg"
# The package of MIDI files, every how many of them are used, and the seed.
VERSIONS = {"versions": ("openttd-openmsx", 1, 2026), "other-versions": ("simutrans-data", 3, 4051)}
# The corpus whose catalog is sampled, the seed, and how many songs have a true source and how many have none.
HARD = {"hard-dev": ("dev", 2027, 504, 96), "hard-holdout": ("holdout", 4057, 168, 48)}
# The corpus whose music plays, the seed, and how many clips are of its catalog and how many are not.
ROOMS = {"rooms": ("holdout", 2029, 200, 100), "other-rooms": ("other", 4073, 200, 100)}
# The seed, and how many mixes of ten minutes there are.
BROADCASTS = {"broadcasts-dev": (2039, 10), "broadcasts": (4079, 12)}


def root() -> Path:
    folder = Path(os.environ.get("CRATEDIG_BENCH") or Path.home() / ".cache" / "cratedig-bench").resolve()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def work() -> Path:
    """A folder for indexes and results."""
    folder = root() / "work"
    folder.mkdir(exist_ok=True)
    return folder


def package(name: str) -> Path:
    """A Debian package, downloaded and unpacked but not installed."""
    return tools.unpack(name)


def music(name: str = "dev") -> Path:
    """catalog/ and outsiders/ of real music, and generated clips/ and songs/ with truth in clips.csv and songs.csv.

    `holdout` has the same recordings as `dev`, and clips and songs from another seed; `other` has other
    recordings too. Tune nothing on either.
    """
    from benchmarks.builders.music import RECIPES, build

    return _built(name, "songs.csv", lambda out: build(out, RECIPES[name]), needs=("ffmpeg", "espeak-ng"))


def hard(name: str = "hard-dev") -> Path:
    """songs/ and songs.csv, which sample the catalog of `music(HARD[name][0])`. Tune nothing on `hard-holdout`."""
    from benchmarks.builders.hard import build

    sampled, *recipe = HARD[name]
    return _built(name, "songs.csv", lambda out: build(out, music(sampled), *recipe), needs=("espeak-ng",))


def rooms(name: str = "rooms") -> Path:
    """clips/ and clips.csv: music under babble in a room. Tune nothing on `other-rooms`."""
    from benchmarks.builders.rooms import build

    def make(out: Path) -> None:
        played, *recipe = ROOMS[name]
        build(out, *(sorted((music(played) / part).iterdir()) for part in ("catalog", "outsiders")), *recipe)

    return _built(name, "clips.csv", make, needs=("espeak-ng",))


def broadcasts(name: str = "broadcasts") -> Path:
    """spots/, mixes/ and plays.csv, of the catalog of `music("holdout")`. Tune only on `broadcasts-dev`."""
    from benchmarks.builders.broadcasts import build

    def make(out: Path) -> None:
        played = (sorted((music("holdout") / part).iterdir()) for part in ("catalog", "outsiders"))
        build(out, *played, *BROADCASTS[name])

    return _built(name, "plays.csv", make, needs=("ffmpeg",))


def versions(name: str = "versions") -> Path:
    """originals/, covers/, live/ and breaks/ rendered from MIDI, with truth in covers.csv, live.csv and breaks.csv.

    `other-versions` has other compositions. Tune nothing on it.
    """
    from benchmarks.builders.versions import build

    return _built(name, "breaks.csv", lambda out: build(out, *VERSIONS[name]), needs=("ffmpeg", "fluidsynth"))


def awkward() -> Path:
    """ordinary/, unusable/ and ignored/ files made from one catalog track, with truth in ordinary.csv."""
    from benchmarks.builders.awkward import build

    source = music() / "catalog" / AWKWARD_SOURCE
    return _built("awkward", "ordinary.csv", lambda out: build(out, source), needs=("ffmpeg",))


def _built(name: str, last_file: str, build: Callable[[Path], None], *, needs: tuple[str, ...]) -> Path:
    folder = root() / name
    if (folder / last_file).exists():
        return folder
    if missing := [program for program in needs if not shutil.which(program)]:
        raise SystemExit(f"Building the {name} corpus needs {' and '.join(missing)}: install it with apt-get")
    with open(root() / f".{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # benchmarks that start together build it once
        if not (folder / last_file).exists():
            print(f"Building {folder}, which can take some minutes", file=sys.stderr)
            try:
                build(folder)
            except subprocess.CalledProcessError as error:
                cause = (error.stderr or b"").decode(errors="replace").strip()
                raise SystemExit(f"Building {folder} failed in {error.cmd[0]}: {cause}") from error
    return folder


if __name__ == "__main__":
    CORPORA = {
        "dev": music,
        **{name: lambda name=name: music(name) for name in ("holdout", "other")},
        **{name: lambda name=name: versions(name) for name in VERSIONS},
        **{name: lambda name=name: hard(name) for name in HARD},
        **{name: lambda name=name: rooms(name) for name in ROOMS},
        **{name: lambda name=name: broadcasts(name) for name in BROADCASTS},
        "awkward": awkward,
    }
    if unknown := set(sys.argv[1:]) - set(CORPORA):
        raise SystemExit(f"No corpus is called {unknown.pop()}: choose from {', '.join(CORPORA)}")
    for wanted in sys.argv[1:] or CORPORA:
        print(CORPORA[wanted]())
