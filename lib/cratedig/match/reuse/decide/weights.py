"""The weights of the score, for each question."""

# Fitted by `python -m training.score` on generated productions.
SAMPLE_WEIGHTS = {
    "has_frames": -17.2,
    "quick": 3.5,
    "slow": 1.05,
    "cuts": -3.675,
    "slips": -0.7,
    "surprise": -0.525,
    "nats": 0.77,
    "pitch_nats": 0.35,
    "nats_alone": 1.0,
    "side": -1.5,
    "audio_nats": 0.6,
}
# `identify` compares peaks alone, and their score is a log-likelihood ratio as it is.
CLIP_WEIGHTS = {"nats_alone": 1.0}
# Its second pass tries one shift and one tempo, so chance gets less far. Chosen on generated rooms.
FAINT_WEIGHTS = {"has_frames": -8.5, "quick": 3.5, "slow": 1.05, "nats": 0.77, "pitch_nats": 0.35}
