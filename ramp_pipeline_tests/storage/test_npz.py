from dataclasses import dataclass

import numpy as np
import pytest

from ramp_pipeline.errors import StorageError
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.npz import load_archive, restore, save_archive


@dataclass
class Leaf:
    weights: np.ndarray
    names: tuple[str, ...]


@dataclass
class Tree:
    leaves: dict[str, list[Leaf]]
    spare: Leaf | None
    rate: float


def test_nested_dataclasses_come_back_with_their_types(tmp_path):
    leaf = Leaf(np.arange(3, dtype=np.float32), ("u", "v"))
    save_archive(tmp_path / "a.npz", Tree({"up": [leaf]}, None, np.float64(0.5)))
    tree = restore(load_archive(tmp_path / "a.npz"), Tree)
    (back,) = tree.leaves["up"]
    assert (back.weights.tolist(), back.weights.dtype, back.names) == ([0, 1, 2], np.float32, ("u", "v"))
    assert (tree.spare, tree.rate) == (None, 0.5)


def test_an_archive_that_holds_a_pickle_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", document=np.array([{}], dtype=object))
    with pytest.raises(StorageError, match="damaged"):
        load_archive(tmp_path / "a.npz")


def test_a_write_that_fails_leaves_the_old_file_and_no_scratch(tmp_path):
    (path := tmp_path / "kept").write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as scratch:
        scratch.write_text("ne")
        raise OSError("full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
