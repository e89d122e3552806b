"""SNS autoreduction: reduce a run, then decide whether the measurement may stop.

Copy this to /SNS/<INSTR>/shared/autoreduce/reduce_<INSTR>.py, and edit STOPPING and reduce().
The verdict is in binstop.h5.html and binstop.h5.json, in the proposal's autoreduce folder.
"""

import contextlib
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

CONDA_ENV = "mantid"

STOPPING: dict[str, Any] = {"TargetResolution": "0.06, 0.06, 0.06, 1.0", "MinGrowth": 0.05}
"""Properties of EvaluateStoppingCriterion."""


def reduce(data_file: Path, folder: Path) -> Any:
    """The instrument's own reduction. It saves its files, and returns the run as an MD workspace."""
    import shiver.models.convert_dgs_to_single_mde  # type: ignore[import-not-found]  # noqa: F401
    from mantid.simpleapi import ConvertDGSToSingleMDE, SaveMD

    run = ConvertDGSToSingleMDE(Filenames=str(data_file), OutputWorkspace="run")
    SaveMD(run, Filename=str(folder / f"{data_file.name.partition('.')[0]}_mde.nxs"))
    return run


def advise(run: Any, folder: Path) -> None:
    try:
        from mantid import simpleapi

        import binstop.mantid

        binstop.mantid.register()
        result = simpleapi.EvaluateStoppingCriterion(
            run, StateFile=str(folder / "binstop.h5"), OutputWorkspace="history", **STOPPING
        )
        print(f"binstop: {result.Decision}")
    except Exception:
        print(f"binstop: no decision; the reduction is not affected.\n{traceback.format_exc()}")


@contextlib.contextmanager
def stderr_to_stdout() -> Iterator[None]:
    """Any output on stderr marks the run as failed, even a warning from Mantid's C++. An exception still does."""
    stderr = os.dup(2)
    os.dup2(1, 2)
    try:
        yield
    finally:
        sys.stderr.flush()
        os.dup2(stderr, 2)
        os.close(stderr)


if __name__ == "__main__":
    data_file, folder = map(Path, sys.argv[1:3])
    with stderr_to_stdout():
        advise(reduce(data_file, folder), folder)
