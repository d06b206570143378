"""The residual network of Hannun et al. 2019, in torch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from afplug.base import FloatArray
from afplug_classifiers._fourier import convolve

Strip = NDArray[np.float32]

_SAMPLES_AT_ONCE = 100_000  # in one forward pass of prediction
_FEWEST_FOR_FFT = 384  # outputs a channel; with fewer, the kernel's transform takes most time


class _Dropout(nn.Module):
    """torch's own takes longer on a CPU than the convolutions do; random bytes are cheap."""

    def __init__(self, share: float, rng: np.random.Generator) -> None:
        super().__init__()
        self.cut, self.rng = min(round(256 * share), 255), rng

    def forward(self, x: Tensor) -> Tensor:
        if not (self.training and self.cut):
            return x
        noise = self.rng.bit_generator.random_raw(x.numel() // 8 + 1).view(np.uint8)
        kept = torch.from_numpy((noise >= self.cut).view(np.uint8)).to(x.dtype)
        return x * kept.mul_(256 / (256 - self.cut)).as_strided(x.shape, x.stride())


class _Convolution(nn.Conv2d):
    """Two-dimensional with a height of 1, since only those have the fast channels-last layout."""

    fft = False

    def __init__(
        self, inputs: int, outputs: int, kernel: int, padding: int, stride: int = 1
    ) -> None:
        super().__init__(inputs, outputs, (1, kernel), (1, stride), (0, padding), bias=False)
        nn.init.kaiming_normal_(self.weight)

    def forward(self, x: Tensor) -> Tensor:
        n, inputs, _, samples = x.shape
        kernel, stride = self.kernel_size[1], self.stride[1]
        large = inputs > 1 and n * samples >= _FEWEST_FOR_FFT * stride
        if self.fft and large and kernel % stride == 0:
            return convolve(x, self.weight, int(self.padding[1]), stride)
        return super().forward(x)


def _activation(channels: int) -> list[nn.Module]:
    return [nn.BatchNorm2d(channels), nn.ReLU(inplace=True)]


class _Block(nn.Module):
    def __init__(self, index: int, width: int, kernel: int, dropout: _Dropout) -> None:
        super().__init__()
        inputs, outputs = width << (max(index - 1, 0) // 4), width << (index // 4)
        self.stride, self.added = 1 + index % 2, outputs - inputs
        # An even kernel gains a sample in the first convolution and loses it in the second.
        self.layers = nn.Sequential(
            *(_activation(inputs) if index else []),
            _Convolution(inputs, outputs, kernel, kernel // 2, self.stride),
            *_activation(outputs),
            dropout,
            _Convolution(outputs, outputs, kernel, (kernel - 1) // 2),
        )
        nn.init.zeros_(self.layers[-1].weight)  # type: ignore[arg-type]

    def forward(self, x: Tensor) -> Tensor:
        shortcut = functional.max_pool2d(x, (1, 2)) if self.stride == 2 else x
        if self.added:
            shortcut = functional.pad(shortcut, (0, 0, 0, 0, 0, self.added))
        return self.layers(x) + shortcut


class Network(nn.Module):
    """From strips, shape (n, samples), to logits, shape (n, n_classes, samples / step)."""

    def __init__(
        self,
        n_classes: int,
        width: int,
        depth: int,
        kernel_size: int,
        dropout: float,
        rng: np.random.Generator,
        *,
        fft: bool = False,
    ) -> None:
        super().__init__()
        self.step, self.fft = 2 ** (depth // 2), fft
        channels = width << ((depth - 1) // 4)
        with torch.random.fork_rng(devices=[]):  # leaves the caller's random state alone
            torch.default_generator.manual_seed(int(rng.integers(2**63)))
            self.stem = nn.Sequential(
                _Convolution(1, width, kernel_size, kernel_size // 2), *_activation(width)
            )
            self.blocks = nn.Sequential(
                *(_Block(i, width, kernel_size, _Dropout(dropout, rng)) for i in range(depth))
            )
            self.head = nn.Sequential(*_activation(channels), nn.Conv2d(channels, n_classes, 1))
        for layer in self.modules():
            if isinstance(layer, _Convolution):
                layer.fft = fft
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, strips: Tensor) -> Tensor:
        x = self.stem(strips[:, None, None, :])[..., : strips.shape[1]]
        x = self.blocks(x.contiguous(memory_format=torch.channels_last))
        return self.head(x)[:, :, 0].float()

    def weights(self) -> dict[str, NDArray[Any]]:
        return {name: value.numpy().copy() for name, value in self.state_dict().items()}

    def load(self, weights: dict[str, NDArray[Any]]) -> Network:
        self.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
        return self

    def probabilities(self, strips: Sequence[Strip]) -> FloatArray:
        """The mean of each strip's softmax outputs. Only strips of one length share a pass."""
        self.eval()
        lengths = np.array([len(strip) // self.step * self.step for strip in strips])
        found: dict[int, FloatArray] = {}
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            passes = min(len(rows), 1 + len(rows) * length // _SAMPLES_AT_ONCE)
            for batch in np.array_split(rows, passes):
                with torch.inference_mode():
                    logits = self(torch.from_numpy(np.stack([strips[i][:length] for i in batch])))
                found.update(zip(batch, logits.double().softmax(1).mean(2).numpy(), strict=True))
        return np.array([found[row] for row in range(len(strips))])
