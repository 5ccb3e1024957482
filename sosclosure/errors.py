"""The exceptions and warnings that sosclosure raises."""


class InputError(ValueError):
    """A problem, formula, file or option is malformed. The message names the place and the cause."""


class LimitError(InputError):
    """An input is past one of the stated limits on size."""


class InputWarning(UserWarning):
    """An input was accepted, but may not say what its author meant."""


class Rejected(Exception):
    """The checker does not accept a proof. The message names the step that fails."""
