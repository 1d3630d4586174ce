"""Exceptions and warnings, which carry the command line's messages."""


class Error(Exception):
    """Any error from inphase. A member that fails is no error: it has a status."""


class InputError(Error, ValueError):
    """The study, a file that it names or an argument is wrong. Nothing was run."""


class RunError(Error, RuntimeError):
    """The run could not finish: a device was lost, say, or a disk is full."""


class StudyWarning(UserWarning):
    """A remark on a run, or the news that some of its members failed."""
