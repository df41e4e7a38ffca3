"""The exceptions. They live here because every layer raises them."""


class InputError(ValueError):
    """A setting that cannot be used. The message names it, its value and the remedy."""


class NotFinite(ArithmeticError):
    """The field has overflowed."""


class Fault(RuntimeError):
    """Something other than the settings or the orbit has stopped a run, so it is worth trying again."""


class OutOfMemory(MemoryError):
    """A run does not fit in the memory. The message says what to lower."""


class Unfinished(RuntimeError):
    """The run was stopped early. Running it again in the same folder goes on from there."""
