"""How alike the frames are along a path, and how much freedom it took to find that path."""

import numpy as np

from cratedig.match.reuse.evidence.place import Evidence, Place
from cratedig.match.reuse.nominate.frame_hypotheses import surprise


def measure(place: Place) -> Evidence:
    if not (finding := place.finding):
        return {}
    line, path, alike = finding.line, finding.path, finding.likeness
    return {
        "quick": alike.quick,
        "slow": alike.slow,
        "coherence": alike.coherence,
        "frames": float(np.count_nonzero(path.track[:, 0, 0])),
        "cuts": len(path.cuts),
        "slips": path.slips,
        "surprise": float(surprise(line.shift + alike.bins, np.array(line.tempo))),
    }


def terms(evidence: Evidence) -> Evidence:
    if "quick" not in evidence:
        return {}
    return {"has_frames": 1.0} | {name: evidence[name] for name in ("quick", "slow", "cuts", "slips", "surprise")}
