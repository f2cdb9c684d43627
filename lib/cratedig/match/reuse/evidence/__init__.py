"""The kinds of evidence. To add one, write a module that is a `place.Kind`, list it here, and fit the weights again."""

from cratedig.match.reuse.evidence import audio, frames, noise, peaks, pitches, replay, side
from cratedig.match.reuse.evidence.place import Evidence, Kind, Place

KINDS: tuple[Kind, ...] = (peaks, frames, pitches, replay, noise, side, audio)


def evidence_of(place: Place) -> Evidence:
    return {name: float(value) for kind in KINDS for name, value in kind.measure(place).items()}


def terms_of(evidence: Evidence) -> Evidence:
    return {name: value for kind in KINDS for name, value in kind.terms(evidence).items()}
