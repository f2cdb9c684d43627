"""The weights of the score for each question, in points per unit of each term."""

SAMPLE_WEIGHTS = {
    # Fitted by `python -m training.score` on generated productions.
    "has_frames": -15.06,
    "quick": 2.93,
    "slow": 1.29,
    "cuts": -3.09,
    "slips": -1.28,
    "surprise": -0.33,
    "nats": 0.73,
    "nats_alone": 1.0,  # derived: without frames, the peaks' score is already a log-likelihood ratio
    "side": -1.5,  # derived: searching left minus right as well doubles the chance matches
    "audio_nats": 0.8,  # chosen, well under what the tail of unrelated records would allow
}
# Derived: `identify` compares only peaks, whose score is already a log-likelihood ratio.
CLIP_WEIGHTS = {"nats_alone": 1.0}
# The second pass of `identify` tries one shift and tempo, so chance scores are lower. Chosen on generated rooms.
FAINT_WEIGHTS = {"has_frames": -8.5, "quick": 3.5, "slow": 1.05, "nats": 0.77, "pitch_nats": 0.35}
