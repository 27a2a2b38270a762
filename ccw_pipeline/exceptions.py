"""Every error that the package raises on purpose. Each message is one line that names the fix."""


class CCWError(Exception):
    """The base class: something failed for a reason that the message explains."""


class InputError(CCWError, ValueError):
    """A file, setting or argument cannot be used as it is."""


class UnavailableError(CCWError):
    """A service cannot be reached or is busy, which may well pass."""


class SolverError(CCWError, RuntimeError):
    """A solver is missing, not licensed for the model, or failed."""
