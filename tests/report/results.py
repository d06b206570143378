"""Results whose episodes are known, whatever the pretrained detector would say."""

import numpy as np

import afplug
from afplug.base import Timeline


class Oracle:
    """A detector that reads the recording's own labels."""

    def af_probability(self, recording):
        start, end = recording.beats[:-1], recording.beats[1:]
        middle = (start + end) / 2
        probability = np.full(len(middle), 0.05)
        for rhythm in recording.rhythms:
            if rhythm.label == "AFIB":
                probability[slice(*np.searchsorted(middle, rhythm[:2]))] = 0.9
        for gap in recording.gaps:
            probability[slice(*np.searchsorted(middle, gap))] = np.nan
        return Timeline(start, end, probability)


def judged(recording):
    return afplug.detect(recording, model=Oracle())
