"""What the corpus builders share: Debian packages, the system's FFmpeg and truth files."""

import csv
import subprocess
import tempfile
import zipfile
from pathlib import Path

import numpy as np

RATE = 22050
PACKAGES = Path.home() / ".cache" / "cratedig-corpus"


def unpack(package: str) -> Path:
    folder = PACKAGES / package
    if not folder.exists():
        PACKAGES.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=PACKAGES) as work:
            subprocess.run(["apt-get", "download", package], cwd=work, check=True, capture_output=True)
            subprocess.run(["dpkg", "-x", next(Path(work).glob("*.deb")), f"{work}/x"], check=True)
            for archive in list(Path(work).rglob("*.pk3")):
                zipfile.ZipFile(archive).extractall(archive.parent)
            try:
                Path(work, "x").rename(folder)
            except OSError:
                if not folder.exists():  # or another corpus, built at the same time, needed it too
                    raise
    return folder


def ffmpeg(signal: np.ndarray, *arguments: str) -> bytes:
    command = ["ffmpeg", "-v", "error", "-y", "-f", "f32le", "-ar", str(RATE), "-ac", "1", "-i", "-"]
    data = signal.astype(np.float32).tobytes()
    return subprocess.run([*command, *arguments], input=data, capture_output=True, check=True).stdout


def filtered(signal: np.ndarray, graph: str) -> np.ndarray:
    return np.frombuffer(ffmpeg(signal, "-af", graph, "-f", "f32le", "-"), np.float32)


def read(path: Path, start: float = 0, seconds: float | None = None) -> np.ndarray:
    command = ["ffmpeg", "-v", "error", "-ss", f"{start:.4f}", "-i", str(path)]
    command += ["-t", f"{seconds:.4f}"] if seconds else []
    command += ["-ac", "1", "-ar", str(RATE), "-f", "f32le", "-"]
    return np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, np.float32)


def rms(signal: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(signal)))) + 1e-9


def write_truth(rows: list[dict[str, object]], path: Path) -> None:
    """The file appears whole, since its presence says that the corpus is built."""
    draft = path.with_suffix(".part")
    with open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0].keys())
        writer.writeheader()
        writer.writerows(rows)
    draft.replace(path)
