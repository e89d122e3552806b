"""Algorithms, and their workspace and file properties."""

import enum
import functools
from pathlib import Path
from types import SimpleNamespace

from mantid._workspaces import (  # noqa: F401
    ExperimentInfo,
    IMDEventWorkspace,
    IMDHistoWorkspace,
    IMDWorkspace,
    ITableWorkspace,
    MatrixWorkspace,
    MDNormalization,
    Workspace,
    WorkspaceGroup,
    mtd,
)
from mantid.kernel import Direction, Logger, Property

PropertyMode = enum.Enum("PropertyMode", "Mandatory Optional")
FileAction = enum.Enum("FileAction", "OptionalSave")
WorkspaceFactory = SimpleNamespace(createTable=ITableWorkspace)


class FileProperty(Property):
    def __init__(self, name, default, action, extensions):
        super().__init__(name, default)

    def _convert(self, value):
        if path := super()._convert(value):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        return path and str(Path(path).absolute())


class _WorkspaceProperty(Property):
    """A group is accepted in place of its members' type, and the value is then None."""

    def __init__(self, kind, name, default, direction, optional=PropertyMode.Mandatory):
        super().__init__(name, default, direction=direction)
        self.kind, self.is_optional, self.workspace = kind, optional is PropertyMode.Optional, None

    @property
    def value(self):
        return self.workspace if isinstance(self.workspace, self.kind) else None

    @property
    def isDefault(self):
        return not self._value and self.workspace is None

    def set(self, value):
        if self.direction == Direction.Output and isinstance(value, str):
            self._value = value
            return
        workspace = mtd.get(value) if isinstance(value, str) else value
        if not isinstance(workspace, self.kind | WorkspaceGroup):
            raise ValueError(f"{self.name}: {value!r} is no {self.kind.__name__}")
        self.workspace = workspace
        if self.direction != Direction.Output:
            self._value = workspace.name()


WorkspaceProperty = functools.partial(_WorkspaceProperty, Workspace)
IMDWorkspaceProperty = functools.partial(_WorkspaceProperty, IMDWorkspace)
IMDHistoWorkspaceProperty = functools.partial(_WorkspaceProperty, IMDHistoWorkspace)
ITableWorkspaceProperty = functools.partial(_WorkspaceProperty, ITableWorkspace)
MatrixWorkspaceProperty = functools.partial(_WorkspaceProperty, MatrixWorkspace)


class Algorithm:
    def __init__(self):
        self._properties, self._is_child, self.cancelled = {}, False, False

    def initialize(self):
        if not self._properties:
            self.PyInit()

    def version(self):
        return 1

    def log(self):
        return Logger(type(self).__name__)

    def declareProperty(self, name, defaultValue=None, validator=None, doc="", direction=Direction.Input):
        declared = name if isinstance(name, Property) else Property(name, defaultValue, validator, direction)
        if self.existsProperty(declared.name):
            raise RuntimeError(f"The property {declared.name} exists")
        declared.documentation = doc
        self._properties[declared.name.lower()] = declared

    def existsProperty(self, name):
        return name.lower() in self._properties

    def getProperty(self, name):
        if not self.existsProperty(name):
            raise RuntimeError(f"Unknown property {name}")
        return self._properties[name.lower()]

    def getProperties(self):
        return list(self._properties.values())

    def getPropertyValue(self, name):
        return self.getProperty(name).valueAsStr

    def setProperty(self, name, value):
        self.getProperty(name).set(value)

    def setPropertyGroup(self, name, group):
        self.getProperty(name).getGroup = group

    def setPropertySettings(self, name, settings):
        self.getProperty(name).settings = settings

    def createChildAlgorithm(self, name, startProgress=-1.0, endProgress=-1.0, enableLogging=True):
        child = AlgorithmManager.create(name)
        child._is_child = True
        return child

    def setRethrows(self, rethrow):
        """The stand-in always does."""

    def cancel(self):
        self.cancelled = True

    def workspace_properties(self, direction):
        return [p for p in self.getProperties() if isinstance(p, _WorkspaceProperty) and p.direction == direction]

    def execute(self):
        self.cancelled = False
        grouped = [p for p in self.workspace_properties(Direction.Input) if isinstance(p.workspace, WorkspaceGroup)]
        return self._execute_members(grouped[0]) if grouped else self._execute_once()

    def _execute_members(self, grouped):
        """Scalar outputs keep their defaults."""
        outputs = [each for each in self.workspace_properties(Direction.Output) if each.valueAsStr]
        groups = {output.name: WorkspaceGroup() for output in outputs}
        for member in grouped.workspace:
            algorithm = AlgorithmManager.create(type(self).__name__)
            for each in self.getProperties():
                if each.direction == Direction.Input and not each.isDefault:
                    algorithm.setProperty(each.name, member if each is grouped else each.value)
            for output in outputs:
                algorithm.setProperty(output.name, f"{member.name()}_{output.valueAsStr}")
            algorithm.execute()
            for name, group in groups.items():
                group.append(algorithm.getProperty(name).value)
        for output in outputs:
            output.workspace = mtd[output.valueAsStr] = groups[output.name]

    def _execute_once(self):
        inputs, outputs = map(self.workspace_properties, (Direction.Input, Direction.Output))
        unset = [each for each in inputs + outputs * (not self._is_child) if each.isDefault and not each.is_optional]
        # An override counts only in the class itself, and an issue only under a property's name.
        issues = {} if unset else vars(type(self)).get("validateInputs", lambda self: {})(self)
        if unset or any(message and self.existsProperty(name) for name, message in issues.items()):
            self.log().notice("\n".join(issues.values()), "Error")
            raise RuntimeError("Some invalid Properties found")
        try:
            self.PyExec()
        except KeyboardInterrupt:
            raise RuntimeError from None
        except Exception as error:
            self.log().notice(str(error), "Error")
            raise RuntimeError(str(error)) from error
        for output in outputs:
            if output.workspace is None and not output.is_optional:
                raise RuntimeError(f"{output.name} was not set")
            if output.workspace is not None and not self._is_child:
                if not output.valueAsStr:
                    raise RuntimeError("Add Data Object with empty name")
                mtd[output.valueAsStr] = output.workspace


PythonAlgorithm = Algorithm


class Progress:
    """A report that does not advance is ignored, even after a cancel."""

    def __init__(self, algorithm, start, end, nreports):
        if type(nreports) is not int or not 0 <= start < end <= 1:
            raise ValueError("Progress needs 0 <= start < end <= 1 and a Python int")
        self._algorithm, self._last = algorithm, -1

    def report(self, step, message):
        if type(step) is not int:
            raise TypeError("A step must be a Python int")
        if step > self._last and self._algorithm.cancelled:
            raise KeyboardInterrupt
        self._last = max(self._last, step)


class AlgorithmFactory:
    classes = {}  # noqa: RUF012

    @classmethod
    def subscribe(cls, algorithm):
        cls.classes[algorithm.__name__] = algorithm
        return algorithm


class AlgorithmManager:
    @staticmethod
    def create(name):
        algorithm = AlgorithmFactory.classes[name]()
        algorithm.initialize()
        return algorithm
