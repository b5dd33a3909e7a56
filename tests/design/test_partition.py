import numpy as np

from hptwin.design.partition import Partition, similar


def test_steps_share_a_group_only_when_all_keys_agree():
    groups = Partition.by([0, 0, 0, 1], [5, 7, 5, 5])
    assert groups.labels.tolist() == [0, 1, 0, 2]
    values = [1.0, 2.0, 5.0, 4.0]
    assert [f(values).tolist() for f in (groups.min, groups.mean, groups.max)] == [
        [1, 2, 4],
        [3, 2, 4],
        [5, 2, 4],
    ]


def test_similar_finds_the_clusters_and_never_splits_equal_rows():
    rows = np.array([[0.0, 0], [10, 10], [0, 0], [30, 30], [10, 10]])
    labels = similar(rows, 5).labels
    assert len(set(labels)) == 3
    assert (labels[0], labels[1]) == (labels[2], labels[4])
