"""From a track's alignments with a recording of whole tracks to its plays, each with its own start and end."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cratedig.match.plays.claims import best_run, divide
from cratedig.match.plays.follow import Course, follow
from cratedig.match.plays.second_look import align_within, gaps_beside
from cratedig.match.reuse.describe.other_places import with_other_places
from cratedig.match.reuse.describe.peak_passages import Passage, Span, find_passages
from cratedig.match.reuse.prepare.query import Query
from cratedig.match.reuse.prepare.track import Track
from cratedig.match.reuse.verify.peak_alignment import PLAIN_NATS, Alignment
from cratedig.match.reuse.verify.peak_search import SHORTEST_SECONDS
from cratedig.match.reuse.verify.stock_sounds import without_stock_sounds

SHORTEST_QUERY_SECONDS = 5.0  # a shorter clip is aligned by a straight line, and not tracked; chosen
SAME_COURSE_SECONDS = 0.05  # an alignment this close to a course lies on it; about a peak's tolerance; chosen
SURE_NATS = 60.0  # only a stretch this strong gets a second look, so that chance gains no trials; chosen
MOST_LOOKS = 4  # rounds of second looks; each finds up to a dozen passes of a loop on either side; chosen
HIT_NATS = 1.0  # a peak that scores more counts as heard; chosen
LONGEST_GAP_SECONDS = 60.0  # one play may be talked over for this long; chosen
WANDER_SECONDS = 0.15  # its offset may drift by this much across the gap; chosen
WANDER_SHARE = 0.01  # further drift allowed, as a share of the gap; chosen
SAME_TEMPO = 0.05  # the tempos on both sides of a gap are within this share; chosen
EDGE_SECONDS = 5.0  # the tempo and the strength at a stretch's end are measured over this long; chosen
UNTOLD_NATS = 30.0  # a play is extended to a nearby end of a recording if the rest would score less; chosen
BLURRED_SECONDS = 0.3  # a shorter rest is always included: about a spectrogram window; chosen


class _Stretch(NamedTuple):
    course: Course
    seed: Alignment


def find_plays(query: Query, track: Track, alignments: list[Alignment]) -> list[Passage]:
    """Best first: a passage for each unbroken play that reaches PLAIN_NATS, or else the best candidate."""
    if query.seconds < SHORTEST_QUERY_SECONDS or not (stretches := _stretches(query, track, alignments)):
        return with_other_places(query, track.peaks, find_passages(query, track, alignments))
    passages = sorted((_passage(query, track, play) for play in _joined(stretches)), key=lambda one: -one.nats)
    passages = [passage for passage in passages if passage.nats >= PLAIN_NATS] or passages[:1]
    # A clip may be a jingle that an indexed broadcast holds many times.
    is_clip = len(passages) == 1 and track.seconds > query.seconds
    return with_other_places(query, track.peaks, passages) if is_clip else passages


def _stretches(query: Query, track: Track, alignments: list[Alignment]) -> list[_Stretch]:
    """The stretches in which the track plays, in order of time, including those that second looks find."""
    seeds, courses = _courses(query, track, alignments)
    divided = divide(courses, query.seconds) if courses else []
    searched: set[Span] = set()
    for _ in range(MOST_LOOKS):
        sure = (course.query_seconds for _, course in divided if course.nats.sum() >= SURE_NATS)
        gaps = set(gaps_beside([(times[0], times[-1]) for times in sure], query.seconds)) - searched
        found = _courses(query, track, [one for gap in sorted(gaps) for one in align_within(query, track, gap)])
        if not found[0]:
            break
        seeds, courses, searched = seeds + found[0], courses + found[1], searched | gaps
        divided = divide(courses, query.seconds)
    return [_Stretch(course, seeds[number]) for number, course in divided]


def _courses(query: Query, track: Track, alignments: list[Alignment]) -> tuple[list[Alignment], list[Course]]:
    """The alignments that reach PLAIN_NATS and lie on no better one's course, and their courses."""
    seeds: list[Alignment] = []
    courses: list[Course] = []
    waiting = sorted((one for one in alignments if one.score >= PLAIN_NATS), reverse=True)
    middles = np.array([(one.start + one.end) / 2 for one in waiting])
    times = np.array([one.in_query(middle) for one, middle in zip(waiting, middles, strict=True)])
    is_followed = np.zeros(len(waiting), bool)
    for number, seed in enumerate(waiting):
        if not is_followed[number] and len((course := follow(query, track.peaks, seed)).nats):
            heard = course.take(slice(*best_run(course.nats)[1:]))
            if len(heard.nats):
                expected = np.interp(middles, heard.track_seconds, heard.query_seconds, -np.inf, -np.inf)
                is_followed |= np.abs(expected - times) < SAME_COURSE_SECONDS
            seeds.append(seed)
            courses.append(course)
    return seeds, courses


def _joined(stretches: list[_Stretch]) -> Iterator[list[_Stretch]]:
    """The stretches of each play. If one continues an earlier play, weaker stretches between them are dropped."""
    plays: list[list[_Stretch]] = []
    for stretch in stretches:
        between = 0.0
        for back in range(len(plays) - 1, -1, -1):
            if _goes_on(plays[back], stretch.course):
                plays[back:] = [[*plays[back], stretch]]
                break
            between += sum(float(part.course.nats.sum()) for part in plays[back])
            if between > stretch.course.nats.sum():
                plays.append([stretch])
                break
        else:
            plays.append([stretch])
    return iter(plays)


def _goes_on(play: list[_Stretch], after: Course) -> bool:
    before = play[-1].course
    gap = after.query_seconds[0] - before.query_seconds[-1]
    lengths = before.query_seconds[-1] - play[0].course.query_seconds[0], np.ptp(after.query_seconds)
    if gap > min(LONGEST_GAP_SECONDS, 2 * max(lengths)):
        return False
    tempos = (
        _tempo(before.take(before.track_seconds >= before.track_seconds[-1] - EDGE_SECONDS)),
        _tempo(after.take(after.track_seconds <= after.track_seconds[0] + EDGE_SECONDS)),
    )
    wander = abs((after.track_seconds[0] - before.track_seconds[-1]) / np.mean(tempos) - gap)
    return bool(abs(tempos[0] / tempos[1] - 1) < SAME_TEMPO and wander < WANDER_SECONDS + WANDER_SHARE * gap)


def _tempo(course: Course) -> float:
    return float((np.ptp(course.track_seconds) + 1e-6) / (np.ptp(course.query_seconds) + 1e-6))


def _passage(query: Query, track: Track, play: list[_Stretch]) -> Passage:
    whole = Course(*map(np.concatenate, zip(*(stretch.course for stretch in play), strict=True)))
    seed = max(play, key=lambda stretch: stretch.course.nats.sum()).seed
    # Score as the verifier does, since the law of chance holds for that score.
    nats = sum(max(best_run(nats)[0] for nats in stretch.course.by_condition.T) for stretch in play)
    nats *= min(1.0, float(np.ptp(whole.track_seconds)) / SHORTEST_SECONDS)
    if whole.track_seconds[0] - BLURRED_SECONDS <= seed.start and seed.end <= whole.track_seconds[-1] + BLURRED_SECONDS:
        nats = max(nats, seed.score)  # steering by faint peaks may lose a little
    nats *= min(1.0, without_stock_sounds(query, track.peaks, seed).score / seed.score)
    tempo, is_hit = _tempo(whole), whole.nats > HIT_NATS
    query_start, track_start = _reaching(query, track, whole, tempo, -1)
    query_end, track_end = _reaching(query, track, whole, tempo, 1)
    return Passage(
        nats=nats,
        semitones=float(whole.semitones.mean()),
        tempo=tempo,
        track_start=track_start,
        track_end=track_end,
        query_start=query_start,
        query_end=query_end,
        occurrences=[query_start],
        hits=np.unique(whole.partner[is_hit]),
        alignment=seed,
    )


def _reaching(query: Query, track: Track, play: Course, tempo: float, direction: int) -> tuple[float, float]:
    """A play's start (-1) or end (1) in query and track, extended to a recording's end if it may reach that."""
    edge = 0 if direction < 0 else -1
    when, at = float(play.query_seconds[edge]), float(play.track_seconds[edge])
    rest = min(when, at / tempo) if direction < 0 else min(query.seconds - when, (track.seconds - at) / tempo)
    reached = when + direction * rest, at + direction * rest * tempo
    near = play.nats[np.abs(play.track_seconds - at) < EDGE_SECONDS]
    untold = len(track.peaks.between(*sorted((at, reached[1])))) * near.mean()
    is_unsure = untold < UNTOLD_NATS or near.sum() < SURE_NATS
    if rest < BLURRED_SECONDS or (rest < query.question.snap_seconds and is_unsure):
        return max(0.0, reached[0]), max(0.0, reached[1])
    return when, at
