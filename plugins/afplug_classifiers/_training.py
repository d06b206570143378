"""Training the residual network: batches, early stopping and checkpoints."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from afplug import InputError
from afplug.base import IntArray
from afplug_classifiers._network import Network, Strip

_PLATEAU = 3  # epochs without a better loss, after which the learning rate is cut tenfold


@dataclass
class _Progress:
    """The epochs so far. The best is counted from 1; 0 stands for the initial weights."""

    history: list[dict[str, float]] = field(default_factory=list)
    cpu_times: list[float] = field(default_factory=list)
    best_loss: float = np.inf
    best_epoch: int = 0


@dataclass(kw_only=True)
class Training:
    """One run of training. `crop` is in samples, and `deadline` on the clock of `time.monotonic`.

    A `warm` network is trained already, and `cpu_time` is what that took.
    """

    network: Network
    learning_rate: float
    batch_size: int
    crop: int | None
    max_epochs: int
    patience: int
    deadline: float
    warm: bool
    cpu_time: float
    max_cpu_time: float
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.progress = _Progress()
        self._optimiser = torch.optim.Adam(
            self.network.parameters(), self.learning_rate, fused=True
        )
        self._best_weights: dict[str, Any] | None = None
        self._cpu_origin = time.process_time() - self.cpu_time

    def epochs(
        self, strips: Sequence[Strip], codes: IntArray, held_out: IntArray
    ) -> Iterator[dict[str, float]]:
        """Train, yielding each epoch's figures. The network ends at its best validation loss."""
        progress, (settings,) = self.progress, self._optimiser.param_groups
        rows = np.setdiff1d(np.arange(len(strips)), held_out)
        validation = [strips[row] for row in held_out], codes[held_out]
        if self.warm and len(held_out) and not progress.history:
            progress.best_loss = self._validation_loss(*validation)
            self._best_weights = self.network.weights()
        while not (progress.history and self._finished()):
            loss = self._pass([strips[row] for row in rows], codes[rows])
            figures = {"loss": loss, "learning_rate": settings["lr"]}
            if len(held_out):
                loss = figures["validation_loss"] = self._validation_loss(*validation)
            progress.history.append(figures)
            progress.cpu_times.append(time.process_time() - self._cpu_origin)
            if loss < progress.best_loss:
                progress.best_loss, progress.best_epoch = loss, len(progress.history)
                self._best_weights = self.network.weights() if len(held_out) else None
            elif (len(progress.history) - progress.best_epoch) % _PLATEAU == 0:
                settings["lr"] /= 10
            yield figures
        if self._best_weights is not None:
            self.network.load(self._best_weights)

    def save(self, path: Path, digest: str) -> None:
        """Write all that `resume` needs. `digest` identifies the data and the settings."""
        best = self._best_weights
        state = {
            "digest": digest,
            "network": self.network.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "best": best and {name: torch.from_numpy(value) for name, value in best.items()},
            "progress": json.dumps(asdict(self.progress)),
            "rng": json.dumps(self.rng.bit_generator.state),
        }
        partial = path.with_name(f"{path.name}.partial")
        torch.save(state, partial)
        partial.replace(path)

    def resume(self, path: Path, digest: str) -> None:
        try:
            state = torch.load(path, weights_only=True)
            same = state["digest"] == digest
        except Exception as error:  # torch raises many kinds for a file that is not its own
            raise InputError(f"{path} is not a checkpoint of the cnn; name another file") from error
        if not same:
            raise InputError(
                f"{path} is the checkpoint of other data or settings; delete it or name another"
            )
        self.network.load_state_dict(state["network"])
        self._optimiser.load_state_dict(state["optimiser"])
        self._best_weights = state["best"] and {k: v.numpy() for k, v in state["best"].items()}
        self.progress = _Progress(**json.loads(state["progress"]))
        self.rng.bit_generator.state = json.loads(state["rng"])
        self._cpu_origin = time.process_time() - self.progress.cpu_times[-1]

    def _finished(self) -> bool:
        epochs = len(self.progress.history)
        stalled = epochs - self.progress.best_epoch >= self.patience
        return stalled or epochs >= self.max_epochs or self._out_of_time()

    def _out_of_time(self) -> bool:
        cpu_time = time.process_time() - self._cpu_origin
        return time.monotonic() >= self.deadline or cpu_time >= self.max_cpu_time

    def _validation_loss(self, strips: Sequence[Strip], codes: IntArray) -> float:
        right = self.network.probabilities(strips)[np.arange(len(codes)), codes]
        return float(-np.log(right + 1e-12).mean())

    def _pass(self, strips: Sequence[Strip], codes: IntArray) -> float:
        network = self.network.train()
        norms = [layer for layer in network.modules() if isinstance(layer, nn.BatchNorm2d)]
        half_precision = bool(torch.cpu.get_capabilities().get("avx512_bf16")) and not network.fft
        losses: list[float] = []
        for batch, samples in self._batches(strips, network.step):
            for norm in norms:  # so that a short epoch replaces the previous one's statistics
                norm.momentum = max(0.1, 1 / (1 + len(losses)))
            with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
                logits = network(torch.from_numpy(samples))
            targets = torch.from_numpy(codes[batch])[:, None].expand(-1, logits.shape[2])
            loss = functional.cross_entropy(logits, targets)
            self._optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            self._optimiser.step()
            losses.append(loss.item())
            if self._out_of_time():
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
