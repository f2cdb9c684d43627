"""Queries that are no files: an array with its sample rate, or a file object. They are searched as temporary files."""

import io
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from cratedig import storage
from cratedig.errors import UsageError
from cratedig.index.progress import Progress
from cratedig.results import Match
from cratedig.storage import ObjectInfo
from cratedig.storage.sources import list_audio, no_music
from cratedig.storage.text import require_file

if TYPE_CHECKING:
    import numpy as np

Query: TypeAlias = "str | os.PathLike[str] | tuple[np.ndarray, float] | IO[bytes]"
Queries: TypeAlias = "Query | Sequence[Query]"
MOST_CHANNELS = 8  # chosen: a longer axis is that of time
LOWEST_RATE = 1000  # Hz, chosen: a lower one was given in kHz, or is no rate
HIGHEST_RATE = 1_000_000  # Hz, chosen: above that of any recorder


@dataclass
class GivenAudio(Progress):
    """The files to search. As a Progress, it calls the temporary ones by their names."""

    objects: list[ObjectInfo] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)  # of the temporary files

    def __post_init__(self) -> None:
        super().__init__()

    def warn(self, message: str) -> None:
        super().warn(self.renamed(message))

    def renamed(self, text: str) -> str:
        for uri, name in self.names.items():
            text = text.replace(uri, name)
        return text

    def named(self, row: Match) -> Match:
        return replace(row, query=self.names.get(row.query, row.query), note=row.note and self.renamed(row.note))


@contextmanager
def given_audio(queries: Queries) -> Iterator[GivenAudio]:
    """An array is called `<array 1>` by its place among the queries, and a file object by its name if it has one."""
    every: list[Any] = list(queries) if _is_several(queries) else [queries]  # type: ignore[arg-type]
    paths = [os.fspath(query) for query in every if _is_path(query)]
    given = GivenAudio(list(list_audio(paths)))
    others = [(place, query) for place, query in enumerate(every, 1) if not _is_path(query)]
    if not given.objects and not others:
        raise no_music(paths)
    taken = Counter([*(info.uri for info in given.objects), *(_name_of(query) for _, query in others)])
    with ExitStack() as scratch:
        folder = scratch.enter_context(tempfile.TemporaryDirectory(prefix="cratedig-")) if others else ""
        for place, query in others:
            name, path = _name_of(query), Path(folder, f"{place:09d}")
            if hasattr(query, "read"):
                _copy(query, path := path.with_suffix(Path(name).suffix if name.isprintable() else ""))
            else:
                _write_array(query, path := path.with_suffix(".wav"))
            given.objects.append(info := require_file(storage.normalize(str(path))))
            kind = "file" if hasattr(query, "read") else "array"
            given.names[info.uri] = name if name and taken[name] == 1 else f"<{kind} {place}>"
        yield given


def _is_path(query: object) -> bool:
    return isinstance(query, str | os.PathLike)


def _is_several(queries: Any) -> bool:
    is_pair = isinstance(queries, Sequence) and len(queries) == 2 and any(isinstance(part, Real) for part in queries)
    is_array = hasattr(queries, "__array__") and not (len(queries) and _is_path(next(iter(queries))))
    is_one = _is_path(queries) or hasattr(queries, "read") or isinstance(queries, bytes) or is_pair or is_array
    return hasattr(queries, "__iter__") and not is_one


def _name_of(query: object) -> str:
    name = getattr(query, "name", "")
    return name if isinstance(name, str) and hasattr(query, "read") else ""


def _copy(file: IO[bytes], path: Path) -> None:
    """The whole of it, since a buffer that has just been written stands at its end."""
    if isinstance(file, io.TextIOBase) or getattr(file, "closed", False):
        raise UsageError(f"cannot read {_name_of(file) or 'the file object'}: it must be open, in the mode 'rb'")
    with ExitStack() as afterwards, open(path, "wb") as copy:
        if hasattr(file, "seekable") and file.seekable():
            afterwards.callback(file.seek, file.tell())
            file.seek(0)
        shutil.copyfileobj(file, copy)


def _write_array(query: Any, path: Path) -> None:
    """Samples are shaped (n,), (channels, n) or (n, channels). Nothing is clipped or rounded."""
    import numpy as np
    from scipy.io import wavfile

    if not (isinstance(query, Sequence) and len(query) == 2 and isinstance(query[1], Real)):
        raise UsageError(
            f"a query is a path, a file object or (samples, sample rate), and not this {type(query).__name__}"
        )
    samples, rate = np.asarray(query[0]), float(query[1])
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise UsageError(f"a sample rate cannot be {rate:g}: give it in Hz, such as 44100")
    if samples.ndim == 2 and samples.shape[0] < samples.shape[1]:
        samples = samples.T
    is_shaped = samples.ndim == 1 or (samples.ndim == 2 and samples.shape[1] <= MOST_CHANNELS)
    if samples.dtype.kind not in "fiu" or not is_shaped or not samples.size:
        raise UsageError(
            f"samples of {samples.dtype} shaped {np.shape(query[0])} are no audio: "
            "give numbers shaped (n,), (channels, n) or (n, channels)"
        )
    scaled = samples.astype(np.float32)
    if not np.isfinite(scaled).all():
        raise UsageError("the samples hold NaN or infinity: replace those, as numpy.nan_to_num does")
    if samples.dtype.kind == "u":
        scaled -= scaled.mean()
    # Integers do not say how many of their bits are in use, and a search does not depend on the level.
    wavfile.write(path, round(rate), scaled / max(1.0, float(np.abs(scaled).max())))
