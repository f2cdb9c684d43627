"""The weights of the score, for each question."""

SAMPLE_WEIGHTS = {
    # Fitted by `python -m training.score` on generated productions.
    "has_frames": -15.06,
    "quick": 2.93,
    "slow": 1.29,
    "cuts": -3.09,
    "slips": -1.28,
    "surprise": -0.33,
    "nats": 0.73,
    "nats_alone": 1.0,  # without frames, the peaks' score is a log-likelihood ratio as it is
    "side": -1.5,  # derived: a second search doubles the tries of chance
    "audio_nats": 0.8,  # chosen, well under what the tail of unrelated records would allow
}
# `identify` compares peaks alone, and their score is a log-likelihood ratio as it is.
CLIP_WEIGHTS = {"nats_alone": 1.0}
# Its second pass tries one shift and one tempo, so chance gets less far. Chosen on generated rooms.
FAINT_WEIGHTS = {"has_frames": -8.5, "quick": 3.5, "slow": 1.05, "nats": 0.77, "pitch_nats": 0.35}
