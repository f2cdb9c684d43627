"""What is asked of a query: which changes a track may have undergone, and what counts as one passage."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Question:
    name: str
    semitones: float  # the widest pitch shift of the peaks, either way
    tempo: float  # their widest tempo ratio, either way
    # Whether the query is a song and the tracks its sources. A song loops and chops what it takes, and may be in the
    # catalog itself. Otherwise the query is a recording of whole tracks being played.
    of_sources: bool
    caution: float  # scales the discount on simultaneous peaks; lower for a short clip, which has few others
    snap_seconds: float  # a passage that ends this near the end of either recording is taken to reach it
    section_spans: int  # how many spans of 24 s share one shortlist
    query_ranks: int = 0  # a decoded query keeps the peaks under this rank, if that is denser than the index
    by_peaks: bool = True
    by_frames: bool = True
    as_log: bool = False  # whether the answer is a row for each play in order of time, and not the tracks by rank


# The values in these questions are all chosen.
SAMPLES = Question(
    "samples",
    semitones=6.2,
    tempo=1.43,
    of_sources=True,
    caution=1.0,
    snap_seconds=0.3,
    section_spans=30,
)
IDENTIFY = Question(
    "identify",
    semitones=3.2,
    tempo=1.21,
    of_sources=False,
    caution=0.4,
    snap_seconds=2.0,
    section_spans=1,
    query_ranks=120,
    by_frames=False,
)
LOG = replace(IDENTIFY, as_log=True)
# The second pass of `identify`, for music whose peaks are lost in crowd noise.
FAINT = replace(IDENTIFY, name="faint", section_spans=5, by_peaks=False, by_frames=True)
