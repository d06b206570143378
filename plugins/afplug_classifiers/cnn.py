"""A deep residual network on the raw ECG, as a scikit-learn classifier."""

from __future__ import annotations

import hashlib
import time
import warnings
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from afplug import InputError, InputWarning, Recording
from afplug.base import FloatArray, IntArray
from afplug_classifiers import _checks
from afplug_classifiers._members import generator
from afplug_classifiers._strips import as_segments, prepare, samples_of

__all__ = ["CNN"]

_FEWEST_HELD_OUT = 10  # strips; the loss on fewer is too noisy to stop the training by
_SEGMENTS_AT_ONCE = 1024


class CNN(ClassifierMixin, BaseEstimator):
    """The 34-layer network of Hannun et al. 2019, as Montenegro et al. 2022 use it.

    One convolution leads into `depth` pre-activation residual blocks of two. Filters double every
    four blocks, and every second block halves the length, so the default network gives a softmax
    every 256 samples. Each is trained on the strip's label, and their mean is its probability.
    Adam's rate is cut tenfold on a plateau, and gradients are clipped at a norm of 1.

    X is a sequence of ECG segments of any lengths: `Recording`s, or arrays at `fs`. Each is brought
    to `rate` and scaled to [-1, 1]. It needs torch: `pip install "afplug[cnn]"`.

    Departures from the papers (Nat. Med. 25:65; Appl. Sci. 12:7404):

    - No strip is padded. A batch holds strips of similar length, cut to its shortest at a new
      random place in each epoch. Prediction leaves out a last part shorter than one output.
    - Of a segment with missing samples, the longest whole stretch is used. One that is flat, or
      shorter than two outputs (1.7 s), is left out of training and is predicted as the classes'
      shares, with an `InputWarning`.
    - Each block starts as the identity, which speeds up the first epochs.
    - Training runs in bfloat16 on a CPU that has it. Weights and predictions are float32.

    Args:
        width: The filters of the first blocks.
        depth: The residual blocks; the network has 2 × depth + 2 layers.
        kernel_size: In samples.
        dropout: The share of activations dropped within each block.
        fs: The sampling rate in hertz of segments that are plain arrays. Without it they are used
            as they are, and the model takes plain arrays only.
        rate: The sampling rate in hertz at which the network works.
        crop: Train on random cuts of at most this many seconds, which makes an epoch cheaper.
        batch_size: Strips in a batch.
        learning_rate: Adam's first rate.
        max_epochs: Stop after this many passes.
        max_time: Stop after the batch during which this many seconds have passed.
        max_cpu_time: The same, in seconds of CPU time, counted over resumed and warm starts.
        patience: Stop after this many epochs without a better loss.
        validation_fraction: The share of strips held out, by whole `groups` if `fit` gets them.
            Their loss sets the learning rate, the stop and the epoch that is kept. If they would
            be fewer than ten, the training loss is used, and the last epoch is kept.
        fft: Convolve in the Fourier domain, in float32. On a CPU without bfloat16 this is quicker.
            The rounding differs, and so does the course of a seeded training.
        warm_start: Go on from the weights of the last `fit`, with a new optimiser: to train on
            whole strips after cuts, say. They are kept if no epoch has a better validation loss.
        verbose: Print a line an epoch.
        random_state: Seeds the weights, the batches and the strips held out.

    Attributes:
        weights_: The network's state, as plain arrays by name.
        history_: For each epoch, a dict of "loss", "learning_rate" and any "validation_loss".
        cpu_times_: The seconds of CPU time that training had taken by the end of each epoch.
        class_shares_: Of the training strips.
        window_: The usual length of those strips, such as `{"seconds": 30.0}`; None if their
            rate is unknown.
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    weights_: dict[str, NDArray[Any]]

    # For models that release 0.1.0 saved.
    max_cpu_time: float | None = None
    fft = warm_start = False

    def __init__(
        self,
        *,
        width: int = 32,
        depth: int = 16,
        kernel_size: int = 16,
        dropout: float = 0.2,
        fs: float | None = None,
        rate: float = 300.0,
        crop: float | None = None,
        batch_size: int = 32,
        learning_rate: float = 1e-3,
        max_epochs: int = 100,
        max_time: float | None = None,
        max_cpu_time: float | None = None,
        patience: int = 8,
        validation_fraction: float = 0.1,
        fft: bool = False,
        warm_start: bool = False,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.width = width
        self.depth = depth
        self.kernel_size = kernel_size
        self.dropout = dropout
        self.fs = fs
        self.rate = rate
        self.crop = crop
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.max_epochs = max_epochs
        self.max_time = max_time
        self.max_cpu_time = max_cpu_time
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.fft = fft
        self.warm_start = warm_start
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any, groups: Any = None, *, checkpoint: str | PathLike[str] | None = None
    ) -> Self:
        """Train the network.

        Args:
            X: The segments.
            y: Their labels.
            groups: Each segment's subject.
            checkpoint: A file that is written after every epoch. If it exists, training goes on
                from it, with the same result as if it had not stopped. The data and the settings
                must be the same, except for the limits on epochs and time.
        """
        self._check_parameters()
        path = None if checkpoint is None else self._checked_checkpoint(Path(checkpoint))
        _require_torch()
        from afplug_classifiers._training import Training

        deadline = time.monotonic() + (self.max_time or np.inf)
        rng = generator(self.random_state)
        segments = as_segments(X)
        classes, codes = _checks.encode_classes(_checks.checked_labels(y, len(segments)))
        subjects = _checks.checked_groups(groups, len(segments))
        timed = self.fs is not None or any(isinstance(s, Recording) for s in segments)
        strips = self._strips(segments, timed=timed)
        if not strips:
            raise InputError(f"every segment is {self._unusable}; pass longer ones, or lower depth")
        self._warn_of(len(segments) - len(strips), len(segments), "were left out")
        codes = codes[list(strips)]
        subjects = np.arange(len(codes)) if subjects is None else subjects[list(strips)]
        held_out = _hold_out(codes, subjects, self.validation_fraction, rng)

        network = self._network(len(classes), rng)
        history, cpu_times = self._warm_start(network, classes)
        training = Training(
            network=network,
            learning_rate=self.learning_rate,
            batch_size=self.batch_size,
            crop=round(self.crop * self.rate) if self.crop else None,
            max_epochs=self.max_epochs,
            patience=self.patience,
            deadline=deadline,
            warm=bool(history),
            cpu_time=cpu_times[-1] if cpu_times else 0.0,
            max_cpu_time=self.max_cpu_time or np.inf,
            rng=rng,
        )
        if path:
            initial = self.weights_.values() if history else ()
            digest = self._digest(*strips.values(), codes, held_out, *initial)
            if path.exists():
                training.resume(path, digest)
        for figures in training.epochs(list(strips.values()), codes, held_out):
            if path:
                training.save(path, digest)
            if self.verbose:
                epoch = len(history) + len(training.progress.history)
                print(f"epoch {epoch}:", *(f"{k} {v:.4g}" for k, v in figures.items()))
        self.classes_, self.weights_ = classes, network.weights()
        self.history_ = history + training.progress.history
        self.cpu_times_ = cpu_times + training.progress.cpu_times
        self.class_shares_ = np.bincount(codes, minlength=len(classes)) / len(codes)
        seconds = float(np.median([len(strip) for strip in strips.values()])) / self.rate
        self.window_ = {"seconds": round(seconds, 3)} if timed else None
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        """Shape (n_segments, n_classes). A segment's row does not depend on the others."""
        check_is_fitted(self)
        segments = as_segments(X)
        network = self._network(len(self.classes_), np.random.default_rng(0)).load(self.weights_)
        shares = np.tile(self.class_shares_, (len(segments), 1))
        n_usable = 0
        for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
            batch = segments[first : first + _SEGMENTS_AT_ONCE]
            if strips := self._strips(batch, timed=self.window_ is not None):
                shares[np.add(list(strips), first)] = network.probabilities(list(strips.values()))
                n_usable += len(strips)
        self._warn_of(len(segments) - n_usable, len(segments), "got the classes' shares")
        return shares

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class of each segment."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def usable(self, X: Any) -> NDArray[np.bool_]:
        """Whether each segment has a whole stretch that is long enough and not flat."""
        check_is_fitted(self)
        timed = self.window_ is not None
        return np.array([bool(self._strips([segment], timed=timed)) for segment in as_segments(X)])

    @property
    def _shortest(self) -> int:
        return 2 << (self.depth // 2)

    @property
    def _unusable(self) -> str:
        return f"flat, missing or shorter than {self._shortest / self.rate:.2g} s"

    def _strips(self, segments: list[Any], *, timed: bool) -> dict[int, NDArray[np.float32]]:
        """The network's input for each usable segment, by its place."""
        strips = {}
        for place, segment in enumerate(segments):
            samples, fs = samples_of(segment, self.fs)
            if (fs is not None) != timed:
                raise InputError(
                    "the cnn needs fs= to take both Recordings and plain arrays; "
                    "set it to the arrays' sampling rate before fitting"
                )
            if len(strip := prepare(samples, fs or self.rate, self.rate)) >= self._shortest:
                strips[place] = strip
        return strips

    def _network(self, n_classes: int, rng: np.random.Generator) -> Any:
        _require_torch()
        from afplug_classifiers._network import Network

        shape = int(self.width), int(self.depth), int(self.kernel_size)
        return Network(n_classes, *shape, self.dropout, rng, fft=bool(self.fft))

    def _warm_start(
        self, network: Any, classes: NDArray[Any]
    ) -> tuple[list[dict[str, float]], list[float]]:
        """Load the last fit's weights if asked to, and return its history and CPU times."""
        if not (self.warm_start and hasattr(self, "weights_")):
            return [], []
        if not np.array_equal(classes, self.classes_):
            raise InputError(f"a warm start needs the classes {self.classes_}, not {classes}")
        try:
            network.load(self.weights_)
        except RuntimeError as error:
            raise InputError("a warm start needs the same width, depth and kernel_size") from error
        return self.history_, getattr(self, "cpu_times_", [0.0] * len(self.history_))

    def _checked_checkpoint(self, path: Path) -> Path:
        if not isinstance(self.random_state, Integral):
            raise InputError("a checkpoint needs a whole number as random_state")
        if not path.parent.is_dir():
            raise InputError(f"the checkpoint's folder {path.parent} does not exist")
        return path

    def _digest(self, *arrays: NDArray[Any]) -> str:
        """Identifies a training by its data and by the settings that shape its epochs."""
        free = ("max_epochs", "max_time", "max_cpu_time", "patience", "verbose", "warm_start")
        settings = {name: value for name, value in self.get_params().items() if name not in free}
        digest = hashlib.sha256(repr(settings).encode())
        for array in arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()

    def _warn_of(self, count: int, total: int, outcome: str) -> None:
        if count:
            message = f"{count} of {total} segments are {self._unusable}, and {outcome}"
            warnings.warn(message, InputWarning, stacklevel=3)

    def _check_parameters(self) -> None:
        given = self.get_params()
        counts = ("width", "depth", "kernel_size", "batch_size", "max_epochs", "patience")
        _checks.check_counts(**{name: given[name] for name in counts})
        _checks.check_shares(dropout=self.dropout, validation_fraction=self.validation_fraction)
        limits = ("fs", "crop", "max_time", "max_cpu_time")
        optional = {name: given[name] for name in limits if given[name] is not None}
        _checks.check_positive(rate=self.rate, learning_rate=self.learning_rate, **optional)


def _require_torch() -> None:
    try:
        import torch  # noqa: F401
    except ImportError as error:
        raise ImportError('the cnn needs torch; install it: pip install "afplug[cnn]"') from error


def _hold_out(
    codes: IntArray, subjects: IntArray, fraction: float, rng: np.random.Generator
) -> IntArray:
    """Rows of random whole subjects, at most `fraction` of all; none if that is no fair test."""
    sizes = np.bincount(subjects)
    chosen, room = [], fraction * len(codes)
    for subject in rng.permutation(len(sizes)):
        if sizes[subject] <= room:
            chosen.append(subject)
            room -= sizes[subject]
    held = np.isin(subjects, chosen)
    fair = held.sum() >= _FEWEST_HELD_OUT and set(codes[~held]) == set(codes)
    return np.flatnonzero(held & fair)
