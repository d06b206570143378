import numpy as np
import pytest

from afplug_detectors._shipped import N_FOLDS, shipped
from afplug_detectors.training.sources import UNAUDITED, sources


def test_a_fitted_network_learns_and_repeats_itself():
    pytest.importorskip("torch")
    from afplug_detectors.training.fitting import Architecture, Example, Schedule, fit_network

    def example(rng):
        features = rng.normal(5, 3, (2, 64)).astype(np.float32)
        labels = (np.roll(features[:1], 2) > 5).astype(np.float32)  # lies two steps back
        return Example(features, labels, np.ones_like(labels))

    def fit():
        def draw(rng):
            return [example(rng) for _ in range(2000)]

        return fit_network(draw, Architecture(8, (2,)), Schedule(learning_rate=0.03), 4, seed=0)

    network, (features, labels, _) = fit(), example(np.random.default_rng(1))
    assert np.mean((network(features) > 0) == labels) > 0.9
    assert np.array_equal(network.spread, fit().spread)


def test_a_patient_is_in_one_fold_whatever_the_database(data):
    days = {source.recording.subject: source.fold for source in sources("ltafdb")}
    assert set(days.values()) == set(range(N_FOLDS))
    related = [s for s in sources("aftdb") + sources(UNAUDITED) if s.recording.subject in days]
    assert len(related) > 150
    assert all(source.fold == days[source.recording.subject] for source in related)


@pytest.mark.parametrize("database", ["afdb", "mitdb"])
def test_the_test_sets_are_no_source_of_training(database):
    with pytest.raises(KeyError):
        sources(database)


@pytest.mark.parametrize("fold", [*range(N_FOLDS), None])
def test_the_two_ecg_networks_need_the_same_overlap_of_blocks(fold):
    networks = shipped(fold).networks
    assert networks["measures"].reach == networks["waveform"].reach
