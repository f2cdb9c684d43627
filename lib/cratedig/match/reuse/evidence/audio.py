"""Evidence from the audio check. Verifying reads no audio, so search/stages/audio_checks.py adds this afterwards."""

from cratedig.match.audio_check import check
from cratedig.match.reuse.evidence.place import Evidence, Place

PREFIX = "audio_"
CHANCE_NATS = 4.0  # subtracted: a few in 1,000 nominated pairs reach it, mostly by a shared drum hit; chosen
MOST_SCATTERED_NATS = 12.0  # cap for slices in any order, which two songs on one drum kit also show; chosen
MOST_NATS = 60.0  # cap on the check's evidence, which is conclusive by then; chosen


def measure(place: Place) -> Evidence:
    return {}


def named(heard: check.AudioEvidence) -> Evidence:
    return {PREFIX + name: float(value) for name, value in heard._asdict().items()}


def terms(evidence: Evidence) -> Evidence:
    """A check that does not confirm the passage adds nothing."""
    if not (heard := _heard(evidence)) or not check.is_confirmed(heard):
        return {}
    on_the_line, anywhere = check.nats(heard._replace(slices=0.0)), check.nats(heard)
    return {"audio_nats": min(MOST_NATS, max(on_the_line, min(MOST_SCATTERED_NATS, anywhere))) - CHANCE_NATS}


def is_checked(evidence: Evidence) -> bool:
    return _heard(evidence) is not None


def is_confirmed(evidence: Evidence) -> bool:
    return bool((heard := _heard(evidence)) and check.is_confirmed(heard))


def _heard(evidence: Evidence) -> check.AudioEvidence | None:
    if f"{PREFIX}waveform" not in evidence:
        return None
    return check.AudioEvidence(*(evidence[PREFIX + name] for name in check.AudioEvidence._fields))
