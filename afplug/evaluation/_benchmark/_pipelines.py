"""The built-in pipelines that the benchmark sets beside a user's."""

from __future__ import annotations

from typing import Any

from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from afplug._registry import make


def baseline_pipelines() -> dict[str, Any]:
    """The benchmark's built-in pipelines by name, unfitted.

    The four papers' pipelines are named after their first authors. No setting is searched.
    """
    return {
        "Ganapathy": make_pipeline(make("dsa", n_symbols=9), make("random_forest", random_state=0)),
        "Pérez-Valero": make_pipeline(
            make_union(make("srqa"), make("rr_stats", statistics="perez_valero")), make("logistic")
        ),
        "Wang": make_pipeline(make("rr_stats", statistics="wang"), StandardScaler(), make("svm")),
        "Montenegro": make_pipeline(
            make_union(make("wavelet"), make("rr_context")),
            StandardScaler(),
            make("svm", class_weight="balanced"),
        ),
        "pretrained": make("pretrained"),
        "af_net": make("af_net"),
        "embedding": make_pipeline(
            make("embedding"), StandardScaler(), LogisticRegression(max_iter=1000)
        ),
    }
