import os
import pickle
import zlib

import numpy as np

from binstop.core.memo import Memo, fingerprint


def squares(folder, items):
    """The outcomes, and the items that had to be worked out."""
    done = []

    def run(rest):
        done.extend(rest)
        return [np.array([item]) ** 2 for item in rest]

    return [int(each[0]) for each in Memo(folder).map(run, items, list(map(fingerprint, items)))], done


def test_only_new_work_is_done_and_unused_outcomes_go(tmp_path):
    assert squares(tmp_path, [1, 2]) == ([1, 4], [1, 2])
    os.utime(tmp_path / fingerprint(1), (0, 0))  # As if the last use had not needed it.
    assert squares(tmp_path, [3, 2, 1]) == ([9, 4, 1], [3, 1])


def test_a_planted_or_damaged_file_is_not_believed(tmp_path):
    class Planted:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "planted"),)

    squares(tmp_path, [1, 2])
    (tmp_path / fingerprint(1)).write_bytes(zlib.compress(pickle.dumps([Planted()])))
    (tmp_path / fingerprint(2)).write_bytes(b"junk")
    assert squares(tmp_path, [1, 2]) == ([1, 4], [1, 2])
    assert not (tmp_path / "planted").exists()
