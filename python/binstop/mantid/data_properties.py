"""The properties that both algorithms have for their data. Those of the region have MDNorm's names."""

from typing import Any

from mantid.api import Algorithm, IMDHistoWorkspaceProperty, MatrixWorkspaceProperty, PropertyMode
from mantid.kernel import (
    Direction,
    EnabledWhenProperty,
    FloatArrayLengthValidator,
    FloatArrayProperty,
    LogicOperator,
    PropertyCriterion,
    StringListValidator,
)

from binstop.core.options import Settings
from binstop.grid.projection import HKL
from binstop.grid.region import Binning, Region
from binstop.mantid.properties import blaming, choice_of, declare_options, is_set
from binstop.mantid.vocabulary import camel_case

Q_AXES = tuple(f"QDimension{index}" for index in range(3))
BINNINGS = tuple(f"Dimension{index}Binning" for index in range(4))

_NORMALIZATION = Region.options()["normalization"]


def declare_analysis(algorithm: Algorithm) -> None:
    """All properties between the input workspace and the optimal widths."""
    declare_options(algorithm, "", ["resolution"])
    _declare_region(algorithm)
    _declare_normalization(algorithm)
    declare_options(algorithm, "Search", [name for name in Settings.options() if name not in ("resolution", "feature")])
    declare_options(algorithm, "Runs", ["energy", "lattice", "u", "v", "psi", "condition"])
    declare_options(algorithm, "Estimate of the resolution", ["instrument", "chopper", "ei", "mosaic", "divergence"])


def _declare_region(algorithm: Algorithm) -> None:
    for index, (name, default) in enumerate(zip(Q_AXES, HKL, strict=True)):
        algorithm.declareProperty(
            FloatArrayProperty(name, list(default), FloatArrayLengthValidator(3)),
            doc=f"The direction of axis {index} in reciprocal lattice units, for Q_sample events with a lattice.",
        )
    for index, name in enumerate(BINNINGS):
        algorithm.declareProperty(
            FloatArrayProperty(name),
            doc=f"For axis {index}: min,step,max; or a step; or min,max to integrate; or empty for the data's limits "
            "and a step that suits the resolution.",
        )
    for name in Q_AXES + BINNINGS:
        algorithm.setPropertyGroup(name, "Region and grid")
    declare_options(algorithm, "Region and grid", ["feature"])


def _declare_normalization(algorithm: Algorithm) -> None:
    algorithm.declareProperty(
        IMDHistoWorkspaceProperty("NormalizationWorkspace", "", Direction.Input, PropertyMode.Optional),
        doc="The exposure of each cell, such as MDNorm's OutputNormalizationWorkspace; events are binned on its grid.",
    )
    algorithm.declareProperty(
        "Normalization",
        camel_case(_NORMALIZATION.default),
        StringListValidator([*map(camel_case, _NORMALIZATION.choices), "MDNorm"]),
        doc="The exposure where there is no NormalizationWorkspace; Auto takes MDNorm if the events are fit for it, "
        "else NumEvents if they are detector pixels, else traces it from the runs where it can.",
    )
    algorithm.declareProperty(
        MatrixWorkspaceProperty("SolidAngleWorkspace", "", Direction.Input, PropertyMode.Optional),
        doc="Integrated vanadium for MDNorm, with the detectors masked that are masked in the data.",
    )
    unnormalized = EnabledWhenProperty("NormalizationWorkspace", PropertyCriterion.IsDefault)
    auto, mdnorm = (EnabledWhenProperty("Normalization", PropertyCriterion.IsEqualTo, x) for x in ("Auto", "MDNorm"))
    may_run_mdnorm = EnabledWhenProperty(
        unnormalized, EnabledWhenProperty(auto, mdnorm, LogicOperator.Or), LogicOperator.And
    )
    algorithm.setPropertySettings("Normalization", unnormalized)
    algorithm.setPropertySettings("SolidAngleWorkspace", may_run_mdnorm)
    for name in ("NormalizationWorkspace", "Normalization", "SolidAngleWorkspace"):
        algorithm.setPropertyGroup(name, "Normalization")


def given_region(algorithm: Algorithm) -> dict[str, Any]:
    """The fields of `Region` that the user set."""

    def text(name: str) -> str:
        return ",".join(repr(float(value)) for value in algorithm.getProperty(name).value)

    binnings = []
    for index, name in enumerate(BINNINGS):
        if is_set(algorithm, name):
            with blaming(name):
                Binning.parse(f"axis {index}", text(name))
            binnings.append(f"{index}={text(name)}")
    given = {
        "bin": tuple(binnings),
        "q_axes": any(is_set(algorithm, name) for name in Q_AXES) and tuple(map(text, Q_AXES)),
        "normalization": is_set(algorithm, "Normalization")
        and choice_of(_NORMALIZATION, algorithm.getPropertyValue("Normalization")),
    }
    return {option: value for option, value in given.items() if value}
