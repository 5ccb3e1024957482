"""The exceptions and warnings that sosclosure raises."""


class InputError(ValueError):
    """A problem, formula, file or option is malformed. The message names the place and the cause.

    >>> import sosclosure as sc
    >>> try:
    ...     sc.Problem({"x": "2x"}, initial="x == 0", unsafe="x >= 1")
    ... except sc.InputError as error:
    ...     print("2*x" in str(error))
    True
    """


class LimitError(InputError):
    """An input is past one of the stated limits on size.

    >>> import sosclosure as sc
    >>> try:
    ...     sc.Problem({"x": "x**5000"}, initial="x == 0", unsafe="x >= 1")
    ... except sc.LimitError as error:
    ...     print(isinstance(error, sc.InputError))
    True
    """


class InputWarning(UserWarning):
    """An input was accepted, but may not say what its author meant.

    >>> import warnings, sosclosure as sc
    >>> from scipy.signal import StateSpace
    >>> plant = StateSpace(0.5, 1, 1, 0, dt=1)  # its input is taken to be 0
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     problem = sc.Problem.linear(plant, initial="x1 == 0", unsafe="x1 >= 1")
    >>> caught[0].category is sc.InputWarning
    True
    """


class Rejected(Exception):
    """The checker does not accept a proof. The message names the step that fails."""
