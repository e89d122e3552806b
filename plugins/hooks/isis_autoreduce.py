"""ISIS autoreduction (FIA): after reducing a run, decide whether the measurement may stop.

Append this to <INSTR>/reduce.py, without the lines that the script already has, and edit STOPPING and reduced().
The verdict is in binstop.h5.html and binstop.h5.json, among the run's output files.
"""

import traceback
from pathlib import Path
from typing import Any

runno = 0  # FIA rewrites this line for each run.
output_dir = "/output"
output: list[str] = []  # FIA collects the files named here.

STOPPING: dict[str, Any] = {"TargetResolution": "0.06, 0.06, 0.06, 1.0", "MinGrowth": 0.05}
"""Properties of EvaluateStoppingCriterion."""


def reduced(folder: Path) -> Any:
    """What the reduction saved for one incident energy, as an MD workspace with the same extents for every run."""
    from mantid.simpleapi import ConvertToMD, LoadNXSPE, SetUB

    spectra = LoadNXSPE(str(folder / f"LET{runno}_3.7meV_1to1.nxspe"), OutputWorkspace="spectra")
    SetUB(spectra, a=4.0, b=4.0, c=4.0, u="1,0,0", v="0,1,0")
    return ConvertToMD(
        spectra,
        QDimensions="Q3D",
        dEAnalysisMode="Direct",
        Q3DFrames="Q_sample",
        MinValues="-3,-3,-3,-1",
        MaxValues="3,3,3,3.7",
        OutputWorkspace="run",
    )


def advise(folder: Path) -> None:
    try:
        from mantid import simpleapi

        import binstop.mantid

        binstop.mantid.register()
        run = reduced(folder)
        # The state knows a run by this log, which an NXSPE file lacks.
        run.getExperimentInfo(0).mutableRun().addProperty("run_number", str(runno), True)
        result = simpleapi.EvaluateStoppingCriterion(
            run, StateFile=str(folder / "binstop.h5"), OutputWorkspace="history", **STOPPING
        )
        output.extend(name for name in ("binstop.h5.html", "binstop.h5.json") if (folder / name).exists())
        print(f"binstop: {result.Decision}")
    except Exception:
        print(f"binstop: no decision; the reduction is not affected.\n{traceback.format_exc()}")


advise(Path(output_dir))
