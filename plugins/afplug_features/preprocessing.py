"""What `wavelet`, `hos`, `ulbp` and `wavelet_psd` see of an ECG, after Montenegro et al. 2022."""

from afplug import Recording
from afplug.base import FloatArray
from afplug_features._strip import strip_of

__all__ = ["corrected_ecg", "cut_beats"]


def corrected_ecg(recording: Recording, *, scale: bool = True) -> FloatArray:
    """The ECG at 300 Hz, without its baseline.

    The baseline is the running median over 200 ms, and then over 600 ms (61 and 181 samples, so
    that each has a middle), with the signal mirrored at its ends. It is worked out once for a
    recording, and kept for as long as that lives.

    Args:
        recording: An ECG without missing samples, such as a family's `longest_run`.
        scale: First bring the lowest sample to −1 and the highest to 1, as the paper does.
            Otherwise the result is in millivolts.
    """
    strip = strip_of(recording)
    return strip.samples * (1.0 if scale else strip.millivolts)


def cut_beats(recording: Recording, *, scale: bool = True) -> FloatArray:
    """The 180 samples of `corrected_ecg` from 90 before each beat. Shape (n_beats, 180).

    A beat within 0.3 s of either end is left out, and a flat line has none.
    """
    strip = strip_of(recording)
    return strip.beats() * (1.0 if scale else strip.millivolts)
