"""The Chapman-Shaoxing and Ningbo database."""

from __future__ import annotations

from afplug_datasets._snomed import SnomedStrips


class ECGArrhythmia(SnomedStrips):
    """The Chapman-Shaoxing and Ningbo database (Zheng et al. 2020): 45,152 twelve-lead strips."""

    name = "ecg-arrhythmia"
    title = "a-large-scale-12-lead-electrocardiogram-database-for-arrhythmia-study"
    size = 45152
    fs = 500
    pattern = r"JS\d{5}"
    folders = ("WFDBRecords/*/*", "[0-9][0-9]/[0-9][0-9][0-9]", ".")
