"""Fits the weights of a `Network` with torch."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from afplug_beats.network import Network, Table

log = logging.getLogger(__name__)

STEPS_PER_BATCH = 4096


class Example(NamedTuple):
    """One sequence. A weight of 0 marks a step whose label is not known."""

    features: Table  # shape (features, n)
    labels: Table  # shape (outputs, n)
    weights: Table  # shape (outputs, n)


def fit_network(
    draw: Callable[[np.random.Generator], Sequence[Example]],
    *,
    channels: int,
    dilations: Sequence[int],
    rounds: int,
    seed: int,
    learning_rate: float = 4e-3,
    weight_decay: float = 0.05,
    dropout: float = 0.0,
) -> Network:
    """Train for `rounds` passes, each over the fresh examples that `draw` gives."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # the same sums in the same order on every run
    examples = draw(rng)
    model = _Trainable(examples, channels, dilations, dropout)
    optimiser = torch.optim.AdamW(
        model.parameters(), weight_decay=weight_decay, betas=(0.9, 0.99), fused=True
    )
    for round_ in range(rounds):
        batches, losses = list(_batches(examples if round_ == 0 else draw(rng))), []
        for number, index in enumerate(rng.permutation(len(batches))):
            progress = (round_ + (number + 0.5) / len(batches)) / rounds
            optimiser.param_groups[0]["lr"] = learning_rate * min(progress / 0.05, 1 - progress)
            features, labels, weights, present = _padded(batches[index])
            errors = nn.functional.binary_cross_entropy_with_logits(
                model(features, present), labels, weights, reduction="sum"
            )
            optimiser.zero_grad()
            (errors / STEPS_PER_BATCH).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 0.5, foreach=True)
            optimiser.step()
            losses.append(errors.item() / STEPS_PER_BATCH)
        log.info("round %d of %d: loss %.4f", round_ + 1, rounds, np.mean(losses))
    return model.export()


class _Trainable(nn.Module):
    """`Network`, with steps along the middle axis of a padded batch."""

    def __init__(
        self, examples: Sequence[Example], channels: int, dilations: Sequence[int], dropout: float
    ) -> None:
        super().__init__()
        sample = np.hstack([example.features for example in examples[:: len(examples) // 999 + 1]])
        self.mean = torch.from_numpy(sample.mean(axis=1))
        self.scale = torch.from_numpy(sample.std(axis=1) + 1e-3)
        self.dilations, self.dropout = list(dilations), dropout
        self.entry = nn.Linear(len(sample), channels)
        self.spread = nn.ModuleList(nn.Linear(3 * channels, channels) for _ in dilations)
        self.mix = nn.ModuleList(nn.Linear(channels, channels) for _ in dilations)
        self.exit = nn.Linear(channels, len(examples[0].labels))

    def forward(self, features: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        state = self.entry((features - self.mean) / self.scale).relu() * present
        with torch.autocast("cpu", torch.bfloat16):  # twice as fast, where the processor has it
            state = self._blocks(state.bfloat16(), present.bfloat16())
        return self.exit(state.float())

    def _blocks(self, state: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        for spread, mix, step in zip(self.spread, self.mix, self.dilations, strict=True):
            wide = nn.functional.pad(state, (0, 0, step, step))
            hidden = spread(torch.cat([wide[:, : -2 * step], state, wide[:, 2 * step :]], 2)).relu()
            if self.dropout:  # whole channels, since neighbouring steps would give a value away
                hidden = hidden * nn.functional.dropout(
                    torch.ones_like(hidden[:, :1]), self.dropout
                )
            state = torch.addcmul(state, mix(hidden), present)
        return state

    def export(self) -> Network:
        entry = _matrix(self.entry)
        entry[:, :-1] /= self.scale.numpy()
        entry[:, -1] -= entry[:, :-1] @ self.mean.numpy()
        return Network(
            entry=entry,
            spread=np.stack([_matrix(layer) for layer in self.spread]),
            mix=np.stack([_matrix(layer) for layer in self.mix]),
            dilations=np.array(self.dilations),
            exit=_matrix(self.exit),
        )


def _matrix(layer: nn.Module) -> Table:
    return np.column_stack([parameter.detach().numpy() for parameter in layer.parameters()])


def _batches(examples: Sequence[Example]) -> Iterator[list[Example]]:
    """Sequences of like length together, so that little is padded."""
    rest = sorted(examples, key=_padded_length)
    while rest:
        size = STEPS_PER_BATCH // _padded_length(rest[-1])
        yield rest[-size:]
        del rest[-size:]


def _padded_length(example: Example) -> int:
    """Few distinct lengths, since torch prepares its kernels anew for each."""
    return -(-example.features.shape[1] // 8) * 8


def _padded(batch: list[Example]) -> list[torch.Tensor]:
    """Features, labels, weights and a mask of the steps that are there."""
    longest = _padded_length(batch[-1])
    arrays = [np.zeros((len(batch), longest, len(part)), np.float32) for part in batch[0]]
    present = np.zeros((len(batch), longest, 1), np.float32)
    for row, example in enumerate(batch):
        n = example.features.shape[1]
        present[row, :n] = 1
        for array, part in zip(arrays, example, strict=True):
            array[row, :n] = part.T
    return [torch.from_numpy(array) for array in (*arrays, present)]
