"""A small dilated convolutional network over a sequence, run with NumPy alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from afplug.base import map_blocks

Table = NDArray[np.float32]

CHUNK = 4096  # steps that stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Network:
    """The weights, as plain arrays. The last column of each matrix is its bias.

    Attributes:
        entry: From the features to the channels. Shape (channels, features + 1).
        spread: Each block's convolution over three steps. Shape (blocks, channels, 3 channels + 1).
        mix: What each block adds to the channels. Shape (blocks, channels, channels + 1).
        dilations: The distance between each block's three steps. Shape (blocks,).
        exit: From the channels to the outputs. Shape (outputs, channels + 1).
    """

    entry: Table
    spread: Table
    mix: Table
    dilations: NDArray[np.int64]
    exit: Table

    @classmethod
    def load(cls, path: Path) -> Network:
        with np.load(path, allow_pickle=False) as arrays:
            return cls(**arrays)

    def save(self, path: Path) -> None:
        np.savez(path, **{field.name: getattr(self, field.name) for field in fields(self)})

    @property
    def n_features(self) -> int:
        return self.entry.shape[1] - 1

    @property
    def channels(self) -> int:
        return len(self.entry)

    @property
    def reach(self) -> int:
        """The steps that an output depends on, each way."""
        return int(self.dilations.sum())

    def __call__(self, features: Table) -> Table:
        """From shape (features, n) to log-odds of shape (outputs, n)."""
        return self._map_chunks(lambda part: _affine(self.exit, self._forward(part)), features)

    def hidden_state(self, features: Table) -> Table:
        """What the last layer reads. Shape (channels, n)."""
        return self._map_chunks(self._forward, features)

    def _map_chunks(self, function: Callable[[Table], Table], features: Table) -> Table:
        n, reach = features.shape[1], self.reach
        size = -(-n // max(1, round(n / CHUNK))) or 1

        def chunk(start: int) -> Table:
            first = max(0, start - reach)
            return function(features[:, first : start + size + reach])[:, start - first :][:, :size]

        return np.hstack(map_blocks(chunk, range(0, max(1, n), size)))

    def _forward(self, features: Table) -> Table:
        width, n = self.channels, features.shape[1]
        memory = np.empty((4 * width + 3, n), dtype=np.float32)
        stacked, hidden, zeros = memory[: 3 * width + 1], memory[3 * width + 1 : -1], memory[-1]
        stacked[-1] = hidden[-1] = 1  # the last row meets the bias
        zeros[:] = 0  # NumPy's maximum is several times slower with a scalar
        before, here, after = stacked[:-1].reshape(3, width, n)
        np.maximum(_affine(self.entry, features), zeros, out=here)
        for spread, mix, step in zip(self.spread, self.mix, self.dilations.tolist(), strict=True):
            before[:, :step], before[:, step:] = 0, here[:, :-step]
            after[:, -step:], after[:, :-step] = 0, here[:, step:]
            np.maximum(np.matmul(spread, stacked, out=hidden[:-1]), zeros, out=hidden[:-1])
            here += np.matmul(mix, hidden, out=before)
        return here


def _affine(matrix: Table, columns: Table) -> Table:
    product = matrix[:, :-1] @ columns
    product += matrix[:, -1:]
    return product
