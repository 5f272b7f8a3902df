"""Defines the errors that noisemap raises on purpose."""


class NoisemapError(Exception):
    """Signals a failure with a message meant for the user. The command line exits with 1."""


class InputError(NoisemapError):
    """Signals bad input or usage. The command line exits with 2.

    ``problems`` has one entry per fault, each naming the place, the value and the remedy.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)
