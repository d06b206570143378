"""One-dimensional convolution by overlap-save, for training on a CPU without bfloat16.

With a kernel of 16, mixing the channels in the Fourier domain takes a fifth of the direct
multiplications. The transforms are short, so they are matrix products too.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from torch import Tensor

Array = NDArray[np.float32]

_TILE = 16  # outputs of one transform
_ROWS_AT_ONCE = 256  # tiles times strips; their spectra stay in the cache


def convolve(x: Tensor, weight: Tensor, padding: int, stride: int) -> Tensor:
    """As `conv2d`, for x (n, inputs, 1, samples) and weight (outputs, inputs, 1, kernel).

    The kernel's size must be a multiple of the stride.
    """
    # A stride becomes that many times the channels, at a stride of 1.
    taps = weight.squeeze(2).permute(2, 1, 0).reshape(weight.shape[3] // stride, -1, len(weight))
    y = _OverlapSave.apply(x.squeeze(2).permute(2, 0, 1), taps, padding, stride)
    return y.permute(0, 2, 1)[:, :, None]


@cache
def _transforms(kernel: int) -> tuple[Array, Array, Array]:
    """Real matrices such that `inverse @ ((of_signal @ x) * (of_kernel @ w))` correlates x and w.

    Each complex product of the DFT is written as three real ones (Gauss's method).
    """
    size = _TILE + kernel - 1
    dft = np.fft.rfft(np.eye(size), axis=0)
    x, w = dft, dft[:, :kernel].conj()
    real, imaginary = (np.fft.irfft(unit * np.eye(len(dft)), size)[:, :_TILE] for unit in (1, 1j))
    pairs = slice(1, (size + 1) // 2)  # the other frequencies are real
    of_signal = np.vstack([x.real + x.imag, x.real[pairs], x.imag[pairs]])
    of_kernel = np.vstack([w.real, (w.imag - w.real)[pairs], (w.real + w.imag)[pairs]])
    inverse = np.vstack([real + imaginary, imaginary[pairs], -real[pairs]]).T
    return of_signal.astype("f"), of_kernel.astype("f"), inverse.astype("f")


def _spectra(padded: Array, of_signal: Array) -> Iterator[tuple[slice, Array]]:
    """Runs of tiles, each with its spectra, shape (points, tiles × n, channels)."""
    _, n, channels = padded.shape
    points, size = of_signal.shape
    tiles = sliding_window_view(padded.reshape(len(padded), -1), size, axis=0)[::_TILE]
    step = max(1, _ROWS_AT_ONCE // n)
    for first in range(0, len(tiles), step):
        run = slice(first, first + step)
        yield run, _by_point(of_signal, tiles[run].swapaxes(1, 2)).reshape(points, -1, channels)


def _by_point(transform: Array, tiles: Array) -> Array:
    """`transform @ tiles`, with the transform's axis first."""
    spectra = np.empty((len(transform), len(tiles), tiles.shape[2]), np.float32)
    np.matmul(transform, tiles, out=spectra.swapaxes(0, 1))
    return spectra


class _OverlapSave(torch.autograd.Function):
    """The convolution and its gradients.

    x has the shape (samples, n, inputs), taps (kernel, stride × inputs, outputs), and the result
    (n, samples, outputs).
    """

    @staticmethod
    def forward(context: Any, x: Tensor, taps: Tensor, padding: int, stride: int) -> Tensor:
        samples, n, inputs = x.shape
        kernel, _, outputs = taps.shape
        of_signal, of_kernel, inverse = _transforms(kernel)
        length = (samples + 2 * padding) // stride - kernel + 1
        tiles = -(-length // _TILE)
        rows = max(tiles * _TILE + kernel - 1, -(-(padding + samples) // stride))
        by_phase = np.zeros((rows, n, stride, inputs), np.float32)
        for phase, (there, here) in enumerate(_phases(samples, padding, stride)):
            by_phase[there, :, phase] = x.detach().numpy()[here]
        padded = by_phase.reshape(rows, n, -1)
        filters = (of_kernel @ taps.detach().numpy().reshape(kernel, -1)).reshape(
            -1, stride * inputs, outputs
        )
        y = np.empty((n, length, outputs), np.float32)
        for run, spectra in _spectra(padded, of_signal):
            mixed = (spectra @ filters).reshape(len(filters), -1, n * outputs)
            part = y[:, run.start * _TILE : run.stop * _TILE].swapaxes(0, 1)
            part[:] = (inverse @ mixed.swapaxes(0, 1)).reshape(-1, n, outputs)[: len(part)]
        context.kept = padded, filters, x.shape, kernel, padding, stride
        return torch.from_numpy(y)

    @staticmethod
    def backward(context: Any, dy: Tensor) -> tuple[Tensor, Tensor, None, None]:
        padded, filters, (samples, n, inputs), kernel, padding, stride = context.kept
        del context.kept
        of_signal, of_kernel, inverse = _transforms(kernel)
        points, _, outputs = filters.shape
        d_padded, d_filters = np.zeros_like(padded), np.zeros_like(filters)
        for run, spectra in _spectra(padded, of_signal):
            part = dy.numpy()[:, run.start * _TILE : run.stop * _TILE].swapaxes(0, 1)
            d_tiles = np.zeros((spectra.shape[1] // n * _TILE, n, outputs), np.float32)
            d_tiles[: len(part)] = part
            d_mixed = _by_point(inverse.T, d_tiles.reshape(-1, _TILE, n * outputs))
            d_mixed = d_mixed.reshape(points, -1, outputs)
            d_filters += spectra.swapaxes(1, 2) @ d_mixed
            d_spectra = (d_mixed @ filters.swapaxes(1, 2)).reshape(points, -1, padded[0].size)
            for tile, overlap in enumerate(of_signal.T @ d_spectra.swapaxes(0, 1), run.start):
                d_padded[tile * _TILE :][: len(overlap)] += overlap.reshape(len(overlap), n, -1)
        dx = np.empty((n, samples, inputs), np.float32).swapaxes(0, 1)
        for phase, (there, here) in enumerate(_phases(samples, padding, stride)):
            dx[here] = d_padded.reshape(-1, n, stride, inputs)[there, :, phase]
        d_taps = (of_kernel.T @ d_filters.reshape(points, -1)).reshape(kernel, -1, outputs)
        return torch.from_numpy(dx), torch.from_numpy(d_taps), None, None


def _phases(samples: int, padding: int, stride: int) -> Iterator[tuple[slice, slice]]:
    """For each phase of the stride, its rows in the padded signal and its samples in x."""
    for phase in range(stride):
        first = (phase - padding) % stride
        row = (first + padding) // stride
        yield slice(row, row + len(range(first, samples, stride))), slice(first, None, stride)
