"""Fine-tunes a model's networks on labelled segments, with the recipe's own training loop."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from afplug import InputWarning, Recording
from afplug.base import FloatArray
from afplug_beats.network import Network, Table
from afplug_detectors._adaptation import Labelled, segment_weights
from afplug_detectors._irregularity import irregularity
from afplug_detectors._model import Model, sigmoid
from afplug_detectors.training.fitting import Example, Schedule, train

HELD_OUT_SHARE = 0.25
MIN_SUBJECTS = 4  # so that two are held out, and their gain has a standard error
CONFIDENCE = 0.9
MIN_GAIN = 0.01  # nats a beat: less comes from mere confidence on beats that were right anyway
PATIENCE = 5  # epochs without a lower loss
LONGEST = 448  # intervals in an example
MAX_BEATS = 1_000_000  # whose features are kept in memory: about 1 GB from ECGs
BEATS_PER_EPOCH = 100_000
SCHEDULE = Schedule(learning_rate=6e-4, weight_decay=0.0, batch_steps=1024, anchor=0.02)


def fine_tune(
    model: Model, kind: str, segments: Sequence[Labelled], max_epochs: int, seed: int
) -> tuple[Model, dict[str, int], list[Labelled]]:
    """The new model, the epoch kept for each network, and the segments it was not fitted to."""
    rng = np.random.default_rng(seed)
    names = ("rhythm",) if kind == "rhythm" else ("measures", "waveform")
    sampled = _within_memory(segments, rng)
    held_out = _held_out_subjects(sampled, rng)
    examples: dict[str, list[tuple[str, Example]]] = {name: [] for name in names}
    weights = segment_weights(sampled)
    for segment, weight in zip(sampled, weights / weights.mean(), strict=True):
        for name, inputs in _inputs(model, kind, segment.recording):
            example = _example(model, name, inputs, in_af=segment.in_af, weight=weight)
            examples[name].append((segment.subject, example))
    networks, epochs = dict(model.networks), dict.fromkeys(names, 0)
    for name, found in examples.items():
        training = [example for subject, example in found if subject not in held_out]
        validation = [pair for pair in found if pair[0] in held_out]
        if not training or len({subject for subject, _ in validation}) < 2:
            warnings.warn(
                f"fine-tuning needs readable segments of {MIN_SUBJECTS} or more subjects, to hold "
                "some out; only the calibration is fitted",
                InputWarning,
                stacklevel=4,
            )
            break
        networks[name], epochs[name] = _best_epoch(
            networks[name], training, validation, max_epochs, seed
        )
    unseen = [s for s in segments if s.subject in held_out or not any(epochs.values())]
    return replace(model, networks=networks), epochs, unseen


def _within_memory(segments: Sequence[Labelled], rng: np.random.Generator) -> list[Labelled]:
    order = rng.permutation(len(segments))
    beats = np.cumsum([len(segments[k].recording.rr) for k in order])
    return [segments[k] for k in np.sort(order[: beats.searchsorted(MAX_BEATS) + 1])]


def _held_out_subjects(segments: Sequence[Labelled], rng: np.random.Generator) -> set[str]:
    """A share of the subjects, evenly spread over their burdens so that both classes are there."""
    subjects, index = np.unique([segment.subject for segment in segments], return_inverse=True)
    burden = np.bincount(index, [segment.in_af for segment in segments]) / np.bincount(index)
    ranked = subjects[np.lexsort((rng.random(len(subjects)), burden))]
    count = min(len(subjects) // 2, max(2, round(HELD_OUT_SHARE * len(subjects))))
    return {str(rng.choice(stratum)) for stratum in np.array_split(ranked, count or 1)[:count]}


def _inputs(model: Model, kind: str, recording: Recording) -> Iterator[tuple[str, Table]]:
    for _, run in model.usable_runs(recording):
        if kind == "rhythm":
            tables = {"rhythm": irregularity(run.rr)}
        else:
            blocks = model.map_inputs([run], kind, lambda inputs: np.vstack(list(inputs.values())))
            both, split = np.hstack(blocks), model.networks["measures"].n_features
            tables = {"measures": both[:split], "waveform": both[split:]}
        for name, table in tables.items():
            for part in np.array_split(table, -(-len(run.rr) // LONGEST), axis=1):
                yield name, part


def _example(model: Model, name: str, inputs: Table, *, in_af: bool, weight: float) -> Example:
    """The user labels AF alone. The other outputs are held to what the network says now."""
    labels = sigmoid(model.networks[name](inputs).clip(-30, 30)).astype(np.float32)
    labels[0] = in_af
    return Example(inputs, labels, np.full_like(labels, weight))


def _best_epoch(
    start: Network,
    training: list[Example],
    validation: list[tuple[str, Example]],
    max_epochs: int,
    seed: int,
) -> tuple[Network, int]:
    """The best network on the held-out subjects, if a t test says that it beats `start`."""
    mean_length = np.mean([example.labels.shape[1] for example in training])
    size = min(len(training), int(BEATS_PER_EPOCH / mean_length))

    def sample(rng: np.random.Generator) -> list[Example]:
        return [training[k] for k in rng.choice(len(training), size, replace=False)]

    before = _loss_by_subject(start, validation)
    critical_t = stats.t.ppf(CONFIDENCE, len(before) - 1)
    best, best_epoch, highest, highest_epoch = start, 0, -np.inf, 0
    for epoch, network in enumerate(train(sample, start, SCHEDULE, max_epochs, seed), 1):
        gains = before - _loss_by_subject(network, validation)
        if gains.mean() > highest:
            highest, highest_epoch = gains.mean(), epoch
            if highest - critical_t * stats.sem(gains) > MIN_GAIN:
                best, best_epoch = network, epoch
        elif epoch - highest_epoch >= PATIENCE:
            break
    return best, best_epoch


def _loss_by_subject(network: Network, examples: list[tuple[str, Example]]) -> FloatArray:
    """The mean log loss of AF over each subject's beats."""
    index = np.unique([subject for subject, _ in examples], return_inverse=True)[1]
    losses = [
        np.logaddexp(0, network(features)[0] * (1 - 2 * labels[0]))
        for _, (features, labels, _) in examples
    ]
    totals = np.bincount(index, [loss.sum() for loss in losses])
    return totals / np.bincount(index, [len(loss) for loss in losses])
