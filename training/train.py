"""Train the frame network: python -m training.train WORK. It saves as it goes, and writes WORK/frames.npz."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional as F

from cratedig.features.bands import pitch_bands
from cratedig.features.frame_model import BINS
from cratedig.features.spectrogram import WINDOW, spectrogram
from training.frame_model import FrameNetwork, mixed_precision
from training.material import gather
from training.mixes import make_pair

SEED, PAIRS, STEPS, BATCH = 1, 5000, 2000, 24
BREAK_SHARE = 0.08
# Bands are kept as bytes, in this many steps a unit. Row 80 is the middle of a pair.
BYTE_STEPS, ROWS, MIDDLE = 32, 160, 80
# Besides the true shift, so many others give the wrong alignments.
WRONG_SHIFTS, MARGIN = 5, 2.0


def two_pairs(number: int) -> list[tuple[np.ndarray, float, float]]:
    """Both come from one track, so that each is a hard negative for the other."""
    material, pairs = gather(), []
    for own in (2 * number, 2 * number + 1):
        rng = np.random.default_rng([SEED, own])
        if own % 2 == 0:
            track = -1 if rng.random() < BREAK_SHARE else int(rng.integers(len(material.music)))
        pair = make_pair(rng, material, track)
        bands = [pitch_bands(spectrogram(np.pad(sound.astype(np.float32), WINDOW // 2))) for sound in pair[:2]]
        pairs.append((np.rint(np.stack(bands) * BYTE_STEPS).clip(-127, 127).astype(np.int8), *pair[2:]))
    return pairs


def examples(work: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bands (pairs, 2, rows, bands), semitones and tempos."""
    if not (work / "pairs.npz").exists():
        gather()
        with ProcessPoolExecutor() as pool:
            every = [pair for two in pool.map(two_pairs, range(PAIRS // 2), chunksize=50) for pair in two]
        np.savez(work / "pairs.npz", *map(np.array, zip(*every, strict=True)))
    bands, semitones, tempos = np.load(work / "pairs.npz").values()
    return bands, semitones, tempos


def line_scores(
    rng: np.random.Generator, source: torch.Tensor, mix: torch.Tensor, rows: np.ndarray, shifts: np.ndarray
) -> torch.Tensor:
    """(2 × batch, batch, shifts, offsets): each half of each mix's `rows`, laid on every source."""
    length = rows.shape[1] // 2
    padded = F.pad(mix, (24, 24))
    undone = [padded[n][:, rows[n], 24 + shift : 24 + BINS + shift] for n, shift in enumerate(shifts)]
    halves = torch.stack(undone).unflatten(2, (2, length)).transpose(1, 2).flatten(0, 1)
    wrong = rng.choice([-1, 1], WRONG_SHIFTS) * rng.integers(2, 15, WRONG_SHIFTS)
    padded = F.pad(source, (16, 16))
    moved = torch.stack([padded[..., 16 + shift : 16 + BINS + shift] for shift in (0, *wrong)], 1)
    with mixed_precision():
        cells = torch.einsum("qctf,bscuf->qtbsu", halves, moved).contiguous()
    strides = list(cells.stride())
    strides[1] += 1
    lines = cells.as_strided((*cells.shape[:4], cells.shape[4] - length + 1), strides)
    return lines.sum(1, dtype=torch.float32) / halves[0].numel() ** 0.5


def contrast(scores: torch.Tensor, offsets: tuple[int, int], gain: torch.Tensor) -> torch.Tensor:
    """A true line must beat the wrong lines of its own query, and of all queries: one threshold has to serve all."""
    queries = torch.arange(len(scores))
    true = scores[queries, queries // 2, 0, torch.tensor(offsets)[queries % 2]] * gain
    own = torch.zeros_like(scores)
    own[queries, queries // 2, 0] = -1e4
    wrong = (scores * gain + own).flatten(1).logsumexp(1)
    losses = F.softplus(MARGIN - true + torch.stack([wrong, wrong.logsumexp(0).expand_as(wrong) - 2]))
    return (8 * torch.log1p(losses / 8)).mean() + 0.3 * scores.mean((1, 2, 3)).square().mean()  # hopeless pairs fade


def batch_loss(
    network: FrameNetwork, gains: torch.Tensor, data: tuple[np.ndarray, np.ndarray, np.ndarray], step: int
) -> torch.Tensor:
    rng, (bands, semitones, tempos) = np.random.default_rng([SEED, step]), data
    chosen = (2 * rng.integers(len(bands) // 2, size=(BATCH // 2, 1)) + np.arange(2)).ravel()
    skips = rng.integers(4, size=BATCH)
    mixes = np.stack([bands[pair, 1, skip : skip + ROWS - 3] for pair, skip in zip(chosen, skips, strict=True)])
    values = network(torch.from_numpy(np.concatenate([bands[chosen, 0, : ROWS - 3], mixes])).float() / BYTE_STEPS)
    shifts = np.rint(2 * semitones[chosen] + rng.normal(0, 0.1, BATCH)).astype(int)
    total = torch.zeros(())
    # The frames, in lines of 1.5 s; and the outlines, which have half the rate, in lines of 2 s.
    for soft, hop, first, length, error, weight in (
        (values[:, :2], 4, 8, 12, 0.01, 1.0),
        (F.avg_pool2d(values[:, 2:], (2, 1)), 8, 2, 8, 0.02, 0.7),
    ):
        soft = torch.tanh((1 + 2 * step / STEPS) * soft)
        bits = soft + (soft.sign() - soft).detach() if step > STEPS / 5 else soft
        centre, tempo = (hop - 4) / 2, (tempos[chosen] * np.exp(rng.normal(0, error, BATCH)))[:, None]
        places = MIDDLE + (np.arange(first, first + 2 * length) * hop + centre - MIDDLE) / tempo - skips[:, None]
        rows = np.rint((places - centre + rng.normal(0, 0.4, (BATCH, 1))) / hop).clip(0, ROWS // hop - 1).astype(int)
        scores = line_scores(rng, bits[:BATCH], bits[BATCH:], rows, shifts)
        total = total + weight * contrast(scores, (first, first + length), (3 * gains[hop // 8]).exp())
    return total


def train(work: Path) -> None:
    work.mkdir(parents=True, exist_ok=True)
    data = examples(work)
    torch.manual_seed(SEED)
    network, gains = FrameNetwork().to(memory_format=torch.channels_last), torch.zeros(2, requires_grad=True)
    groups = [{"params": network.parameters()}, {"params": [gains], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98))
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, STEPS, pct_start=0.04, cycle_momentum=False)
    parts, losses = (network, optimiser, schedule), []
    if (work / "checkpoint.pt").exists():
        gains.data, *states = torch.load(work / "checkpoint.pt", weights_only=False)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    for step in range(schedule.last_epoch, STEPS):
        loss = batch_loss(network, gains, data, step)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if (step + 1) % 100 == 0:
            print(f"step {step + 1}: loss {np.mean(losses[-100:]):.3f}", flush=True)
            torch.save([gains.data, *(part.state_dict() for part in parts)], work / "checkpoint.pt")
            np.savez(work / "frames.npz", **network.exported())


if __name__ == "__main__":
    train(Path(sys.argv[1]))
