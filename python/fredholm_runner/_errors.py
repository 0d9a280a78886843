"""The package's exceptions and warnings."""


class InputError(ValueError):
    """A manifest, an argument or the data is at fault. The message says how to mend it."""


class FileError(InputError, OSError):
    """A file or a folder could not be read or written."""


class RunError(RuntimeError):
    """A computation overflowed or did not converge."""


class ResultWarning(UserWarning):
    """A run cannot vouch for its result, or has failed."""

    code: str = ""
    """The stable word for its kind, such as `misfit`; `failed` for a run that has failed."""


for _class in (InputError, FileError, RunError, ResultWarning):
    _class.__module__ = "fredholm_runner"
