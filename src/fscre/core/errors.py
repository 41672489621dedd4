"""The error and the warning that fscre raises on purpose."""

from fscre.core.wording import for_reader


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the fix."""

    def __str__(self) -> str:
        return for_reader(super().__str__())


class FscreWarning(UserWarning):
    """Something was dropped, merged or inferred, or looks wrong; the work went on."""

    def __str__(self) -> str:
        return for_reader(super().__str__())


def as_written(problem: Exception | str) -> str:
    """Return a message with its options named both ways, to be stored and read later from Python or the shell."""
    if isinstance(problem, InputError | FscreWarning) and problem.args:
        return str(problem.args[0])
    return str(problem)
