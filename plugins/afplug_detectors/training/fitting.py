"""The training loop of a `Network`, in torch: from scratch, or on from given weights."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from afplug_beats.network import Network, Table

log = logging.getLogger(__name__)


class Example(NamedTuple):
    """One sequence. A weight of 0 marks a step whose label is not known."""

    features: Table  # shape (features, n)
    labels: Table  # shape (outputs, n)
    weights: Table  # shape (outputs, n)


class Architecture(NamedTuple):
    channels: int
    dilations: Sequence[int]


class Schedule(NamedTuple):
    learning_rate: float = 4e-3  # at the end of the warm-up; it then falls linearly to 0
    weight_decay: float = 0.05
    dropout: float = 0.0
    input_dropout: float = 0.0
    label_noise: float = 0.0  # of the first output; it bounds the pull of a wrong label
    muon: bool = False  # orthogonalised steps for the hidden layers, which converge sooner
    bfloat16: bool = False  # where the processor has it: twice as fast
    batch_steps: int = 4096
    anchor: float = 0.0  # the weight of an L2 penalty on the distance from the initial weights


Sampler = Callable[[np.random.Generator], Sequence[Example]]


def fit_network(
    sample: Sampler, architecture: Architecture, schedule: Schedule, epochs: int, seed: int
) -> Network:
    *_, network = train(sample, architecture, schedule, epochs, seed)
    return network


def train(
    sample: Sampler, start: Architecture | Network, schedule: Schedule, epochs: int, seed: int
) -> Iterator[Network]:
    """The network after each epoch, which is a pass over the fresh examples of `sample`."""
    rng = np.random.default_rng(seed)
    examples = sample(rng)
    with _reproducible(seed):
        model = _Trainable(examples, start, schedule)
    parameters = list(model.parameters())
    initial = [parameter.detach().clone() for parameter in parameters]
    optimisers = _optimisers(model, schedule)
    bfloat16 = schedule.bfloat16 and bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    for epoch in range(epochs):
        batches = list(_batches(sample(rng) if epoch else examples, schedule.batch_steps))
        losses = []
        with _reproducible(seed + epoch + 1):
            for number, index in enumerate(rng.permutation(len(batches))):
                progress = (epoch + (number + 0.5) / len(batches)) / epochs
                rate = schedule.learning_rate * min(progress / 0.05, 1 - progress)
                features, labels, weights, present = _padded(batches[index])
                with torch.autocast("cpu", enabled=bfloat16):
                    logits = model(features, present)
                loss = (_losses(logits, labels, schedule.label_noise) * weights).sum()
                loss = loss / schedule.batch_steps
                if schedule.anchor:
                    distances = (
                        (p - p0).square().sum() for p, p0 in zip(parameters, initial, strict=True)
                    )
                    loss = loss + schedule.anchor * sum(distances)
                model.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(parameters, 0.5, foreach=True)
                for optimiser in optimisers:
                    optimiser.param_groups[0]["lr"] = rate
                    optimiser.step()
                losses.append(loss.item())
        log.info("epoch %d of %d: loss %.4f", epoch + 1, epochs, np.mean(losses))
        yield model.export()


def _optimisers(model: _Trainable, schedule: Schedule) -> list[torch.optim.Optimizer]:
    decay, named = schedule.weight_decay, dict(model.named_parameters())
    hidden = [name for name in named if name.endswith("weight") and name != "exit.weight"]
    optimisers: list[torch.optim.Optimizer] = []
    if schedule.muon:
        matrices = [named.pop(name) for name in hidden]
        optimisers += [torch.optim.Muon(matrices, 1, decay, adjust_lr_fn="match_rms_adamw")]
    rest = torch.optim.AdamW(named.values(), weight_decay=decay, betas=(0.9, 0.99), fused=True)
    return [*optimisers, rest]


def _losses(logits: torch.Tensor, labels: torch.Tensor, label_noise: float) -> torch.Tensor:
    losses = nn.functional.binary_cross_entropy_with_logits(logits, labels, reduction="none")
    if not label_noise:
        return losses
    bounded = -torch.log(torch.exp(-losses[..., :1]) * (1 - label_noise) + label_noise)
    return torch.cat([bounded, losses[..., 1:]], -1)


@contextmanager
def _reproducible(seed: int) -> Iterator[None]:
    """One thread adds in the same order on every run. The caller's torch settings are restored."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


class _Trainable(nn.Module):
    """`Network`, with steps along the middle axis of a padded batch, and standardised inputs."""

    def __init__(
        self, examples: Sequence[Example], start: Architecture | Network, schedule: Schedule
    ) -> None:
        super().__init__()
        chosen = examples[:: len(examples) // 999 + 1]
        sample = np.hstack([example.features for example in chosen], dtype=np.float32)
        self.mean = torch.from_numpy(sample.mean(axis=1))
        # A feature that hardly varies in a few examples must not get large steps in fine-tuning.
        self.scale = torch.from_numpy(
            sample.std(axis=1) + (0.3 if isinstance(start, Network) else 1e-3)
        )
        self.dilations, self.schedule = [int(step) for step in start.dilations], schedule
        channels = start.channels
        self.entry = nn.Linear(len(sample), channels)
        self.spread = nn.ModuleList(nn.Linear(3 * channels, channels) for _ in self.dilations)
        self.mix = nn.ModuleList(nn.Linear(channels, channels) for _ in self.dilations)
        self.exit = nn.Linear(channels, len(examples[0].labels))
        if isinstance(start, Network):
            self._copy_from(start)

    def forward(self, features: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        # Dropout takes whole features and channels, since neighbouring steps are nearly equal.
        gain = 1 / self.scale.expand_as(features[:, :1])
        gain = nn.functional.dropout(gain, self.schedule.input_dropout)
        state = self.entry(torch.addcmul(-self.mean * gain, features, gain)).relu()
        present = _as_image(present.to(state.dtype))
        state = _as_image(state) * present
        for spread, mix, step in zip(self.spread, self.mix, self.dilations, strict=True):
            hidden = _convolve(state, spread, step).relu_()
            hidden = nn.functional.dropout2d(hidden, self.schedule.dropout)
            state = torch.addcmul(state, _convolve(hidden, mix, 1), present)
        return self.exit(state.permute(0, 2, 3, 1)[:, 0]).float()

    def export(self) -> Network:
        entry = _matrix(self.entry)
        entry[:, :-1] /= self.scale.numpy()
        entry[:, -1] -= entry[:, :-1] @ self.mean.numpy()
        return Network(
            entry=entry,
            spread=np.stack([_matrix(layer) for layer in self.spread]),
            mix=np.stack([_matrix(layer) for layer in self.mix]),
            dilations=np.array(self.dilations, dtype=np.int64),
            exit=_matrix(self.exit),
        )

    def _copy_from(self, network: Network) -> None:
        """The inverse of `export`."""
        entry = network.entry.copy()
        entry[:, -1] += entry[:, :-1] @ self.mean.numpy()
        entry[:, :-1] *= self.scale.numpy()
        layers = [self.entry, *self.spread, *self.mix, self.exit]
        matrices = [entry, *network.spread, *network.mix, network.exit]
        for layer, matrix in zip(layers, matrices, strict=True):
            weight, bias = torch.tensor(matrix[:, :-1]), torch.tensor(matrix[:, -1])
            layer.load_state_dict({"weight": weight, "bias": bias})


def _as_image(steps: torch.Tensor) -> torch.Tensor:
    """One row high, with the channels last in memory, where torch convolves fastest."""
    return steps[:, None].permute(0, 3, 1, 2)


def _convolve(image: torch.Tensor, layer: Any, dilation: int) -> torch.Tensor:
    kernel = _as_image(layer.weight.view(layer.out_features, -1, image.shape[1]))
    padding = kernel.shape[-1] // 2 * dilation
    return nn.functional.conv2d(image, kernel, layer.bias, 1, (0, padding), (1, dilation))


def _matrix(layer: nn.Module) -> Table:
    return np.column_stack([parameter.detach().numpy() for parameter in layer.parameters()])


def _batches(examples: Sequence[Example], steps: int) -> Iterator[list[Example]]:
    """Sequences of like length together, so that little is padded."""
    rest = sorted(examples, key=_padded_length)
    while rest:
        size = max(1, steps // _padded_length(rest[-1]))
        yield rest[-size:]
        del rest[-size:]


def _padded_length(example: Example) -> int:
    """Few distinct lengths, since torch prepares its kernels anew for each."""
    n = example.features.shape[1]
    step = max(4, 2 ** n.bit_length() // 8)
    return -(-n // step) * step


def _padded(batch: list[Example]) -> list[torch.Tensor]:
    """Features, labels, weights and a mask of the steps that are there."""
    longest = _padded_length(batch[-1])
    arrays = [np.zeros((len(batch), longest, len(part)), part.dtype) for part in batch[0]]
    present = np.zeros((len(batch), longest, 1), np.float32)
    for row, example in enumerate(batch):
        n = example.features.shape[1]
        present[row, :n] = 1
        for array, part in zip(arrays, example, strict=True):
            array[row, :n] = part.T
    return [torch.from_numpy(array).float() for array in (*arrays, present)]
