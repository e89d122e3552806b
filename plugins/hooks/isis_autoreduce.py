"""ISIS autoreduction (FIA): after reducing a run, decide whether the measurement may stop.

Append this to MARI/reduce.py, without the lines that the script already has, and edit STOPPING and reduced().
The verdict is in binstop.h5.html and binstop.h5.json, among the run's output files.

FIA fills in `runno` for MARI. Where it does not, as for LET, follow the NXSPE files with `binstop watch`.
"""

import traceback
from pathlib import Path
from typing import Any

runno: Any
runno = 0  # FIA rewrites this line: a run's number, or in an extra job a list of runs to be summed.
output_dir = "/output"
output: list[str] = []  # FIA collects the files named here.

STOPPING: dict[str, Any] = {"TargetResolution": "0.2, 3.0", "MinGrowth": 0.05}
"""Properties of EvaluateStoppingCriterion; here for a powder, in |Q| and energy. A crystal also needs Lattice, U and V.
For several incident energies, give each its resolution with ResolutionAt."""


def reduced(folder: Path) -> Any:
    """What the reduction saved of this run: a workspace, or a list with one for each incident energy."""
    from mantid.simpleapi import LoadNXSPE

    paths = sorted(folder.glob(f"MAR{number()}_*meV_powder.nxspe"))
    return [LoadNXSPE(str(path), OutputWorkspace=path.stem) for path in paths]


def number() -> str:
    numbers = runno if isinstance(runno, list | tuple) else [runno]
    return str(numbers[0]) if len(numbers) == 1 and numbers[0] else ""


def advise(folder: Path) -> None:
    if not number():
        print("binstop: no decision, for runno is not the number of one run. Summed runs are counted one by one.")
        return
    try:
        from mantid import api, simpleapi

        import binstop.mantid

        binstop.mantid.register()
        runs = reduced(folder)
        if isinstance(runs, list) and not runs:
            print(f"binstop: no decision, for {folder} has no file of run {number()}.")
        for run in runs if isinstance(runs, list) else [runs]:
            # The state knows a run by this log, which LoadNXSPE does not make.
            experiment = run if isinstance(run, api.MatrixWorkspace) else run.getExperimentInfo(0)
            experiment.mutableRun().addProperty("run_number", number(), True)
            result = simpleapi.EvaluateStoppingCriterion(
                run, StateFile=str(folder / "binstop.h5"), OutputWorkspace="history", **STOPPING
            )
            print(f"binstop: {result.Decision}")
        output.extend(name for name in ("binstop.h5.html", "binstop.h5.json") if (folder / name).exists())
    except Exception:
        print(f"binstop: no decision; the reduction is not affected.\n{traceback.format_exc()}")


advise(Path(output_dir))
