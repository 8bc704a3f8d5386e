"""The exceptions and warnings of the whole product. This file imports nothing, so every layer may use it."""


class Error(Exception):
    """The base of every error that kampen raises on purpose."""


class ModelError(Error):
    """The model cannot be read, is not supported, or is past a limit."""


class SteadyStateError(Error):
    """There is no stable steady state to expand around, or a rate is invalid there."""


class CourseError(Error):
    """A time course cannot be followed to its end."""


class BuildError(Error):
    """The generated C could not be built or loaded."""


class ArgumentError(Error, ValueError):
    """An argument of a call is invalid."""


class AccuracyWarning(UserWarning):
    """A result may be far off: the series has broken down at this size, or rounding has eaten its digits."""


class FitWarning(UserWarning):
    """An estimate or its error is not what it seems: it lies on a bound, say, or the data do not fix it."""


class ModelWarning(UserWarning):
    """The model was taken in a way that its author may not expect."""
