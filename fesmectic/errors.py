"""The errors and warnings that fesmectic raises on purpose."""


class FesmecticError(Exception):
    """An error whose message is meant for the user."""

    exit_status = 1


class InputError(FesmecticError, ValueError):
    """A case, mesh, option or stored result that cannot be used."""

    exit_status = 2


class SolverError(FesmecticError):
    """A step that could not be taken. The state is the one before it."""


class InadmissibleStep(SolverError):
    """The semi-implicit baseline left the admissible set."""


class SetupError(FesmecticError):
    """Firedrake is missing, or could not be built."""


class FesmecticWarning(UserWarning):
    """A run can go on, but its answer may not be what the user wants."""
