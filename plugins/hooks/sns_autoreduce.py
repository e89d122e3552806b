"""SNS autoreduction: reduce a run, then decide whether the measurement may stop.

Copy this to /SNS/<INSTR>/shared/autoreduce/reduce_<INSTR>.py, and edit CRYSTAL, STOPPING and reduce().
The verdict is in binstop.h5.html and binstop.h5.json, in the proposal's autoreduce folder.
"""

import os
import signal
import sys
import time
import traceback
from pathlib import Path
from typing import Any

CONDA_ENV = "mantid"

CRYSTAL: dict[str, Any] = {}
"""Properties of SetUB, such as {"a": 4.45, "b": 4.45, "c": 4.45, "u": "0,0,1", "v": "1,1,0"}. Without them a run has
no UB matrix: its axes are Q_sample_x, y (vertical) and z, and the resolution is in 1/Angstrom, not in r.l.u."""

STOPPING: dict[str, Any] = {"TargetResolution": "0.06, 0.06, 0.06, 1.0", "MinGrowth": 0.05}
"""Properties of EvaluateStoppingCriterion. With a CRYSTAL, QDimension0 and QDimension1 should lie in its horizontal
plane, such as "1,1,0" and "0,0,1", and QDimension2 across it. For one pass of a rotation, give PlannedAngles."""

MINUTES = 50.0
"""binstop gives up this long after the script began. The facility fails a reduction at 60."""


def reduce(data_file: Path, folder: Path) -> Any:
    """The instrument's own reduction. It saves its files, and returns the run as an MD workspace."""
    import shiver.configuration  # type: ignore[import-not-found]

    shiver.configuration.Configuration()  # Writes the settings that the converter needs, on an account that has none.
    import shiver.models.convert_dgs_to_single_mde  # type: ignore[import-not-found]
    from mantid import simpleapi

    run = simpleapi.ConvertDGSToSingleMDE(Filenames=str(data_file), OutputWorkspace="run")
    if CRYSTAL:
        simpleapi.SetUB(run, **CRYSTAL)
    simpleapi.SaveMD(run, Filename=str(folder / f"{data_file.name.partition('.')[0]}_mde.nxs"))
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
    except BaseException:
        print(f"binstop: no decision; the reduction is not affected.\n{traceback.format_exc()}")


def give_up(*_: object) -> None:
    print(f"binstop: the {MINUTES:g} minutes are over. Narrow the region, and add this run with 'binstop update'.")
    raise KeyboardInterrupt


def main(data_file: Path, folder: Path) -> None:
    """Any output on stderr marks the run as failed, so only an exception in the reduction may reach it."""
    deadline, stderr = time.monotonic() + 60 * MINUTES, os.dup(2)
    os.dup2(1, 2)
    try:
        run = reduce(data_file, folder)
    except BaseException:
        sys.stderr.flush()
        os.dup2(stderr, 2)
        raise
    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, max(deadline - time.monotonic(), 1.0))
    advise(run, folder)
    signal.setitimer(signal.ITIMER_REAL, 0)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
