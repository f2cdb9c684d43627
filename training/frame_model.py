"""The frame network in PyTorch. `cratedig.features.frame_model` runs its exported weights without it."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from cratedig.features.frame_model import BINS, INPUT_OFFSET, OUTPUTS, detail_filter


def mixed_precision() -> torch.autocast:
    """A processor without bfloat16 emulates it, many times slower."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.backends.cpu.get_cpu_capability() == "AVX512")


class FrameNetwork(nn.Module):
    """(batch, rows, bands) to (batch, OUTPUTS, rows / 4, BINS). A shift of the input's pitch shifts the output."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(1, 32, (9, 14), stride=(4, 2), padding=(4, 0))
        self.second = nn.Conv2d(32, 16, 3, padding=1)
        self.by_pitch = nn.Parameter(torch.zeros(1, 16, 1, BINS))  # the spectrogram is coarser at low pitches
        self.blocks = nn.ModuleList(nn.Conv2d(16, 16, 3, padding=step, dilation=step) for step in ((2, 2), (3, 1)))
        self.last = nn.Conv2d(16, 4, 5, padding=2)  # one more than is used, which is faster

    def forward(self, bands: torch.Tensor) -> torch.Tensor:
        x = (bands[:, None, :, 2:-2] + INPUT_OFFSET).contiguous(memory_format=torch.channels_last)
        with mixed_precision():
            x = self.second(F.relu(self.first(x)))
            x = x + self.by_pitch.to(x.dtype)
            for block in self.blocks:
                x = x + block(F.relu(x))
            x = self.last(x)
        x = x[:, :OUTPUTS].float().contiguous() @ torch.from_numpy(detail_filter())
        return x * x.square().mean((0, 2, 3), keepdim=True).rsqrt()  # only signs are kept, so any scale will do

    def exported(self) -> dict[str, np.ndarray]:
        """Each layer's weights, and its bias for every bin."""
        arrays = {}
        for name, layer in zip("01234", (self.first, self.second, *self.blocks, self.last), strict=True):
            bias = layer.bias[:, None].repeat(1, BINS)
            if layer is self.second:
                bias = bias + self.by_pitch[0, :, 0]
            arrays |= {f"weights{name}": layer.weight, f"bias{name}": bias}
        return {name: array.detach().contiguous().numpy() for name, array in arrays.items()}
