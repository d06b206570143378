"""The residual network of Hannun et al. 2019, and its training. Only this module imports torch."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from afplug.base import FloatArray, IntArray

Strip = NDArray[np.float32]

_SAMPLES_AT_ONCE = 100_000  # in one forward pass of prediction
_PLATEAU = 3  # epochs without a better loss, after which the learning rate is cut tenfold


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


def _convolution(inputs: int, outputs: int, kernel: int, padding: int, stride: int = 1) -> Any:
    """Two-dimensional with a height of 1, since only those have the fast channels-last layout."""
    layer = nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), (0, padding), bias=False)
    nn.init.kaiming_normal_(layer.weight)
    return layer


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
            _convolution(inputs, outputs, kernel, kernel // 2, self.stride),
            *_activation(outputs),
            dropout,
            _convolution(outputs, outputs, kernel, (kernel - 1) // 2),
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
    ) -> None:
        super().__init__()
        self.step = 2 ** (depth // 2)
        channels = width << ((depth - 1) // 4)
        with torch.random.fork_rng(devices=[]):  # leaves the caller's random state alone
            torch.default_generator.manual_seed(int(rng.integers(2**63)))
            self.stem = nn.Sequential(
                _convolution(1, width, kernel_size, kernel_size // 2), *_activation(width)
            )
            self.blocks = nn.Sequential(
                *(_Block(i, width, kernel_size, _Dropout(dropout, rng)) for i in range(depth))
            )
            self.head = nn.Sequential(*_activation(channels), nn.Conv2d(channels, n_classes, 1))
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


@dataclass(frozen=True, kw_only=True)
class Training:
    """How to train. `crop` is in samples, and `deadline` on the clock of `time.monotonic`."""

    learning_rate: float
    batch_size: int
    crop: int | None
    max_epochs: int
    patience: int
    deadline: float
    rng: np.random.Generator

    def epochs(
        self, network: Network, strips: Sequence[Strip], codes: IntArray, held_out: IntArray
    ) -> Iterator[dict[str, float]]:
        """Train, yielding each epoch's figures. The network ends at its best validation loss."""
        optimiser = torch.optim.Adam(network.parameters(), self.learning_rate, fused=True)
        (settings,) = optimiser.param_groups
        rows = np.setdiff1d(np.arange(len(strips)), held_out)
        best_loss, best_epoch, best_weights = np.inf, 0, None
        for epoch in range(self.max_epochs):
            loss = self._pass(network, optimiser, [strips[row] for row in rows], codes[rows])
            figures = {"loss": loss, "learning_rate": settings["lr"]}
            if len(held_out):
                shares = network.probabilities([strips[row] for row in held_out])
                right = shares[np.arange(len(held_out)), codes[held_out]]
                loss = figures["validation_loss"] = float(-np.log(right + 1e-12).mean())
            yield figures
            if loss < best_loss:
                best_loss, best_epoch = loss, epoch
                best_weights = network.weights() if len(held_out) else None
            elif (epoch - best_epoch) % _PLATEAU == 0:
                settings["lr"] /= 10
            if epoch - best_epoch >= self.patience or time.monotonic() >= self.deadline:
                break
        if best_weights is not None:
            network.load(best_weights)

    def _pass(
        self, network: Network, optimiser: Any, strips: Sequence[Strip], codes: IntArray
    ) -> float:
        network.train()
        norms = [layer for layer in network.modules() if isinstance(layer, nn.BatchNorm2d)]
        half_precision = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
        losses: list[float] = []
        for batch, samples in self._batches(strips, network.step):
            for norm in norms:  # a short epoch must not be judged by the statistics of the last
                norm.momentum = max(0.1, 1 / (1 + len(losses)))
            with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
                logits = network(torch.from_numpy(samples))
            targets = torch.from_numpy(codes[batch])[:, None].expand(-1, logits.shape[2])
            loss = functional.cross_entropy(logits, targets)
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            losses.append(loss.item())
            if time.monotonic() >= self.deadline:
                break
        return float(np.mean(losses))

    def _batches(self, strips: Sequence[Strip], step: int) -> Iterator[tuple[IntArray, Strip]]:
        """Strips of similar length, each cut at a random place to the shortest of its batch."""
        lengths = np.array([min(len(strip), self.crop or len(strip)) for strip in strips])
        # The jitter mixes near lengths, or classes that differ in length would never meet.
        order = np.argsort(lengths * self.rng.uniform(0.9, 1.1, len(lengths)))
        batches = np.array_split(order, -(-len(order) // self.batch_size))
        for number in self.rng.permutation(len(batches)):
            batch = batches[number]
            length = max(2, lengths[batch].min() // step) * step
            starts = {row: self.rng.integers(len(strips[row]) - length + 1) for row in batch}
            yield batch, np.stack([strips[row][at : at + length] for row, at in starts.items()])
