"""The catalogue's figure for each feature family: one step of its method, above its features."""

from __future__ import annotations

import io
from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.preprocessing import StandardScaler

import afplug
from afplug import Recording
from afplug_features import dsa, ectopy, p_wave, preprocessing, srqa, ulbp, wavelet, wavelet_psd

BLUE, ORANGE = "#2b6cb0", "#d9480f"
RHYTHMS = {"sinus rhythm": {}, "premature beats": {"ectopy": 0.2}, "AF": {"af": True}}
STRIPS = 8  # of each rhythm
MOST_NAMES = 28  # that fit under the features
BEAT_MS = (np.arange(180) - 90) / 0.3  # the samples of `cut_beats`


@cache
def strips() -> list[Recording]:
    return [
        afplug.simulate(30, heart_rate=66 + 3 * seed, seed=seed, **rhythm)
        for rhythm in RHYTHMS.values()
        for seed in range(STRIPS)
    ]


def draw(name: str) -> bytes:
    """A PNG. A family without a step of its own in `STEPS` shows its input."""
    family = afplug.make(name)
    on_ecg = isinstance(family, afplug.base.ECGFeatures | afplug.base.RecordingFeatures)
    step = STEPS.get(name, ecg if on_ecg else tachogram)
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[1, 1.15])
    panels = top.subplots(1, len(RHYTHMS), sharey=step is not recurrences)
    for axes, rhythm, strip in zip(panels, RHYTHMS, strips()[::STRIPS], strict=True):
        step(axes, strip)
        axes.set_title(rhythm, fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.label_outer()
    if panels[0].get_legend_handles_labels()[0]:
        handles = panels[0].get_legend_handles_labels()
        top.legend(*handles, loc="outside upper center", ncols=7, frameon=False, fontsize=9)
    features(bottom.subplots(), family.fit_transform(strips()), family.names())
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
        axes.xaxis.label.set_fontsize(9)
        axes.yaxis.label.set_fontsize(9)
    figure.savefig(png := io.BytesIO(), format="png", dpi=110)
    return png.getvalue()


def features(axes: Axes, table: np.ndarray, names: list[str]) -> None:
    scores = StandardScaler().fit_transform(table.round(9))
    image = axes.imshow(scores, cmap="RdBu_r", vmin=-2.5, vmax=2.5, aspect="auto")
    axes.figure.colorbar(image, label="z-score", pad=0.01, aspect=12)
    every = -(-len(names) // MOST_NAMES)
    short = [name.split("_", 1)[-1] for name in names]
    slanted = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(0, len(names), every), short[::every], **slanted)
    axes.set_yticks(STRIPS * (np.arange(len(RHYTHMS)) + 0.5) - 0.5, RHYTHMS)
    for edge in range(STRIPS, len(table), STRIPS):
        axes.axhline(edge - 0.5, color="black", linewidth=0.8)
    axes.set_title(f"its {len(names)} features, with a row for each strip", fontsize=10)


def tachogram(axes: Axes, strip: Recording) -> None:
    axes.plot(strip.rr, ".-", color=BLUE, linewidth=0.6, markersize=4)
    axes.set(xlabel="interval", ylabel="RR (s)")


def ecg(axes: Axes, strip: Recording) -> None:
    part = strip.slice(0, 5)
    axes.plot(np.arange(len(part.ecg)) / part.fs, part.ecg, color=BLUE, linewidth=0.6)
    axes.set(xlabel="seconds", ylabel="mV")


def beats(axes: Axes, strip: Recording) -> None:
    axes.plot(BEAT_MS, preprocessing.cut_beats(strip).T, color=BLUE, linewidth=0.4, alpha=0.5)
    axes.set(xlabel="ms from the R peak", ylabel="scaled ECG")


def mean_and_spread(axes: Axes, strip: Recording) -> None:
    tachogram(axes, strip)
    mean, spread = strip.rr.mean(), strip.rr.std(ddof=1)
    axes.axhline(mean, color=ORANGE, linewidth=1, label="mean")
    axes.axhspan(mean - spread, mean + spread, color=ORANGE, alpha=0.15, label="standard deviation")


def letters(axes: Axes, strip: Recording) -> None:
    symbols = dsa.symbols(strip.rr)
    for symbol, label in enumerate(["a: short", "b: usual", "c: long"]):
        (where,) = np.nonzero(symbols == symbol)
        colour = (ORANGE, "0.5", BLUE)[symbol]
        axes.plot(where, strip.rr[where], "vo^"[symbol], color=colour, markersize=3.5, label=label)
    axes.hlines(dsa.thresholds(strip.rr), 0, len(symbols), "black", "--", linewidth=0.6)
    axes.set(xlabel="interval", ylabel="RR (s)")


def recurrences(axes: Axes, strip: Recording) -> None:
    axes.imshow(srqa.recurrence_plot(strip.rr), cmap="tab10", vmin=0, vmax=10, origin="lower")
    axes.set(xlabel="interval", ylabel="recurrence plot,\na colour for each pattern")


def neighbours(axes: Axes, strip: Recording) -> None:
    axes.plot(strip.rr[:-1], strip.rr[1:], ".", color=BLUE, markersize=4)
    axes.set(xlabel="RR before the beat (s)", ylabel="RR after it (s)", xlim=(0.3, 1.4))


def premature(axes: Axes, strip: Recording) -> None:
    tachogram(axes, strip)
    (where,) = np.nonzero(ectopy.premature_intervals(strip.rr))
    axes.plot(where, strip.rr[where], "v", color=ORANGE, markersize=5, label="counted as premature")


def matches(axes: Axes, strip: Recording) -> None:
    family = afplug.make("rr_irregularity")
    column = family.names().index("irregularity_matches")
    axes.plot(family.transform_beats(strip)[:, column], ".-", color=BLUE, linewidth=0.6)
    axes.set(xlabel="interval", ylabel="share of nearby\nintervals that match")


def approximations(axes: Axes, strip: Recording) -> None:
    rows = wavelet.approximation(preprocessing.cut_beats(strip))
    axes.plot(rows.T, color=BLUE, linewidth=0.4, alpha=0.5, drawstyle="steps-mid")
    axes.set(xlabel="coefficient", ylabel="each beat's\napproximation")


def five_parts(axes: Axes, strip: Recording) -> None:
    beats(axes, strip)
    for part, start in enumerate(range(-250, 250, 100)):
        label = None if part else "the five parts"
        axes.axvspan(start + 4, start + 96, color=ORANGE, alpha=0.12, linewidth=0, label=label)


def histogram(axes: Axes, strip: Recording) -> None:
    shares = ulbp.pattern_histogram(preprocessing.cut_beats(strip)).mean(axis=0)
    axes.stairs(shares, color=BLUE, fill=True)
    axes.set(xlabel="pattern", ylabel="share of samples", yscale="log", ylim=(1e-4, 1))


def spectra(axes: Axes, strip: Recording) -> None:
    hertz, rows = wavelet_psd.spectra(wavelet_psd.decompose(preprocessing.corrected_ecg(strip)))
    for label, row in zip(["D1", "D2", "D3", "D4", "D5", "D6", "A6"], rows, strict=True):
        axes.loglog(hertz[1:129], row[1:129], linewidth=0.8, label=label)
    axes.set(xlabel="Hz", ylabel="power density", ylim=(1e-7, 0.1))


def p_waves(axes: Axes, strip: Recording) -> None:
    ecg(axes, strip)
    peaks = p_wave.delineate(strip).p_peak
    peaks = peaks[peaks < 5]
    heights = strip.ecg[np.rint(peaks * strip.fs).astype(int)]
    axes.plot(peaks, heights + 0.15, "v", color=ORANGE, markersize=5, label="P wave")


def templates(axes: Axes, strip: Recording) -> None:
    family = afplug.make("beat_shape", waveform=True)
    names, rows = np.array(family.names()), family.transform_beats(strip)
    for part, colour in [("residual", ORANGE), ("template", BLUE)]:
        chosen = rows[:, np.char.startswith(names, f"shape_{part}_at_")]
        lines = axes.plot(np.arange(-380, 420, 10), chosen.T, color=colour, linewidth=0.3)
        lines[0].set(label=f"each beat's {part}", linewidth=0.8)
    axes.set(xlabel="ms from the R peak", ylabel="compressed ECG")


STEPS = {
    "beat_shape": templates,
    "dsa": letters,
    "ectopy": premature,
    "hos": five_parts,
    "p_wave": p_waves,
    "rr_context": neighbours,
    "rr_irregularity": matches,
    "rr_stats": mean_and_spread,
    "srqa": recurrences,
    "ulbp": histogram,
    "wavelet": approximations,
    "wavelet_psd": spectra,
}
