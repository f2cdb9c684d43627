"""Songs that sample a synthesised track, and the claims that a search would make about them."""

from functools import cache

import numpy as np

from cratedig.demo.synthesis import compose, overlay, repitch
from cratedig.match.audio_check.check import RATE, Claim, compare, spans
from tests.performances import noisy

START, END = 5.0, 9.0  # seconds of the track that are sampled


@cache
def music(seed, seconds=20):
    """With the hiss of a tape, as a record has."""
    return noisy(compose(seed, seconds, RATE), -30, seed)


def cut(samples, start, end):
    return samples[round(start * RATE) : round(end * RATE)]


def passage():
    return cut(music(1), START, END)


def song_with(sample, starts=(3.0,), level_db=-6.0):
    return overlay(music(2), sample, starts, level_db, RATE)


def claim_of(starts=(3.0,), semitones=0.0, tempo=None, backwards=False):
    tempo = tempo or 2 ** (semitones / 12)
    return Claim(starts[0], starts[0] + (END - START) / tempo, START, END, semitones, tempo, list(starts), backwards)


def evidence_of(claim, query, track=None):
    track = music(1) if track is None else track
    query_spans, track_spans = spans(claim)
    return compare(claim, [cut(query, *span) for span in query_spans], [cut(track, *span) for span in track_spans])


def chopped(samples, order):
    slices = np.array_split(samples, len(order))
    return np.concatenate([slices[place] for place in order])


def repitched(semitones):
    return repitch(passage(), semitones)
