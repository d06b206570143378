"""The `ectopy` family on Wang et al.'s task: whose sinus rhythm in afpdb has AF at other times."""

import numpy as np
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import afplug
from afplug.evaluation import compare, summarise


def main():
    records = [r for r in afplug.datasets.load("afpdb", signals=False) if r.name[-1] != "c"]
    X, _, patients = afplug.windows(records, seconds=300)
    y = np.array([segment.name[0] == "p" for segment in X], dtype=int)
    pipelines = {
        names: make_pipeline(
            make_union(*map(afplug.make, names.split("+"))), StandardScaler(), afplug.make("svm")
        )
        for names in ("rr_stats", "ectopy", "rr_stats+ectopy")
    }
    print(f"{len(X)} segments of {len(set(patients))} subjects, {y.mean():.0%} with AF elsewhere")
    print(summarise(compare(pipelines, X, y, patients, cv=5)).to_string())


if __name__ == "__main__":
    main()
