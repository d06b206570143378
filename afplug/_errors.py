"""What afplug raises and warns with."""


class InputError(ValueError):
    """Something is wrong with a user's file or array. The message says what, and what to do."""


class PluginError(LookupError):
    """A plugin is unknown, broken, or one of several with the same name."""


class InputWarning(UserWarning):
    """The input was used, but something about it deserves a look."""
