"""An alternative to the scan: one vector for 3 s of frames, whatever their pitch and tempo.

python -m training.embedding WORK, after training.train. It saves WORK/embedding.pt as it goes.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from cratedig.features.network import run_network
from training.network import mixed_precision
from training.train import BYTE_STEPS, SEED, examples

FRAMES, STEPS, BATCH, TEMPERATURE = 24, 12000, 64, 0.07


def new_embedding() -> nn.Module:
    """(batch, 2, FRAMES, bins) to (batch, 256). The maximum over time and pitch makes it ignore both."""
    layers: list[nn.Module] = []
    for inputs, outputs, size, stride in ((2, 32, (3, 7), (1, 2)), (32, 64, (3, 5), 2), (64, 128, (3, 5), 2)):
        layers += [nn.Conv2d(inputs, outputs, size, stride, (1, 2), bias=False), nn.BatchNorm2d(outputs), nn.ReLU()]
    head = nn.Conv2d(128, 512, 1), nn.AdaptiveMaxPool2d(1), nn.Flatten(), nn.BatchNorm1d(512), nn.Linear(512, 256)
    return nn.Sequential(*layers, *head).to(memory_format=torch.channels_last)


def embed(network: nn.Module, patches: np.ndarray) -> torch.Tensor:
    with mixed_precision():
        vectors = network(torch.from_numpy(patches).float().contiguous(memory_format=torch.channels_last))
    return F.normalize(vectors.float())


def train(work: Path) -> None:
    bands = examples(work)[0]
    values = (run_network(side.astype(np.float32) / BYTE_STEPS)[:, :2] for pair in bands for side in pair)
    frames = np.stack([np.sign(one).astype(np.int8).transpose(1, 0, 2) for one in values])
    torch.manual_seed(SEED)
    network, rng, losses = new_embedding(), np.random.default_rng(SEED), []
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, STEPS, pct_start=0.05)
    for step in range(STEPS):
        chosen = 2 * rng.choice(len(bands), BATCH, replace=False)
        starts, shifts = (
            np.tile(rng.integers(3, 14, BATCH), 2) + rng.integers(-2, 3, 2 * BATCH),
            rng.integers(-6, 7, 2 * BATCH),
        )
        sides = zip(np.concatenate([chosen, chosen + 1]), starts, shifts, strict=True)
        patches = np.stack([np.roll(frames[side, :, at : at + FRAMES], shift, 2) for side, at, shift in sides])
        # Real mixes alone teach nothing at first, so many give way to their source with a share of the other's bits.
        eased = rng.random((BATCH, 2, FRAMES, 16)).repeat(8, 3) < rng.uniform(0.3, 1, (BATCH, 1, 1, 1))
        eased &= rng.random((BATCH, 1, 1, 1)) > 0.7 * step / STEPS
        again = [
            np.roll(frames[side, :, at : at + FRAMES], rng.integers(-9, 10), 2)
            for side, at in zip(chosen, starts[BATCH:], strict=True)
        ]
        patches[BATCH:] = np.where(eased, again, patches[BATCH:])
        sources, mixes = embed(network, patches).chunk(2)
        alike, own = mixes @ sources.T / TEMPERATURE, torch.arange(BATCH)
        loss = (F.cross_entropy(alike, own) + F.cross_entropy(alike.T, own)) / 2
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if (step + 1) % 250 == 0:
            print(f"step {step + 1}: loss {np.mean(losses[-250:]):.3f}", flush=True)
            torch.save(network.state_dict(), work / "embedding.pt")


if __name__ == "__main__":
    train(Path(sys.argv[1]))
