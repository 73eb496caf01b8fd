"""The cuts of a proof cross as flat arrays, for one result and for a batch."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kelley
from kelley._tangents import Tangents


def test_packed_tangents_read_as_the_tuples_that_they_were():
    given = [(-1, 0.5, np.array([1.0, 2])), (3, 2.0, np.zeros(0)), (0, 1.5, np.array([7.0]))]
    packed = pickle.loads(pickle.dumps(Tangents.of(given)))
    np.testing.assert_equal(list(packed), given)
    np.testing.assert_equal([packed[k] for k in (-3, 1, 2)], given)
    assert packed.starts.tolist() == [0, 2, 2, 3]
    assert list(Tangents.of(()).copy()) == []
    with pytest.raises(IndexError):
        packed[3]


def test_each_member_keeps_its_own_tangents_across_blocks_threads_and_chunks():
    random = np.random.default_rng(0)
    cones = [kelley.Cone(random.normal(size=(6, 4)), random.normal(size=6), b=9) for _ in range(8)]
    c = random.normal(size=(400, 4))
    c[7] = np.nan
    batch = kelley.Batch(c, constraints=cones)
    out = kelley.solve_batch(batch, threads=1, method="barrier")
    assert len(out._tangents.blocks) > 1 and not out[7]._tangents
    with ThreadPoolExecutor(2) as pool:
        chunked = kelley.solve_batch(batch, executor=pool, method="barrier")
    threaded = pickle.loads(pickle.dumps(kelley.solve_batch(batch, threads=3, method="barrier")))
    for i in range(len(batch)):
        assert out[i]._tangents == chunked[i]._tangents == threaded[i]._tangents
    for i in range(0, len(batch), 40):
        assert out[i]._tangents and kelley.verify(batch[i], out[i]).ok
