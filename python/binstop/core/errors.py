"""The one error that binstop raises on purpose."""


class InputError(ValueError):
    """Data or options that cannot be used. The message says what is wrong, then how to mend it.

    `option` names the option at fault, where there is one, so that a dialog can mark the right field.
    """

    def __init__(self, message: str, *, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option
