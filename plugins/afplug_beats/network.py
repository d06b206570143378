"""A small dilated convolutional network over a sequence, run with NumPy alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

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
        return np.hstack([_affine(self.exit, state) for state in self._chunks(features)])

    def hidden_state(self, features: Table) -> Table:
        """What the last layer reads. Shape (channels, n)."""
        return np.hstack(list(self._chunks(features)))

    def _chunks(self, features: Table) -> Iterator[Table]:
        reach = self.reach
        for start in range(0, max(1, features.shape[1]), CHUNK):
            first = max(0, start - reach)
            state = self._forward(features[:, first : start + CHUNK + reach])
            yield state[:, start - first :][:, :CHUNK]

    def _forward(self, features: Table) -> Table:
        state = _affine(self.entry, features)
        np.maximum(state, 0, out=state)
        width, n = state.shape
        stacked = np.ones((3 * width + 1, n), dtype=np.float32)  # the last row meets the bias
        hidden = np.ones((width + 1, n), dtype=np.float32)
        before, here, after = stacked[:-1].reshape(3, width, n)
        here[:] = state
        for spread, mix, step in zip(self.spread, self.mix, self.dilations.tolist(), strict=True):
            before[:, :step], before[:, step:] = 0, here[:, :-step]
            after[:, -step:], after[:, :-step] = 0, here[:, step:]
            np.maximum(np.matmul(spread, stacked, out=state), 0, out=hidden[:-1])
            here += np.matmul(mix, hidden, out=state)
        return here


def _affine(matrix: Table, columns: Table) -> Table:
    return matrix[:, :-1] @ columns + matrix[:, -1:]
