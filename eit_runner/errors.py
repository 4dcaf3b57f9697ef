"""The one exception that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message is one line that names the key or file, and the cure."""


def one_line(message: object) -> str:
    return " ".join(str(message).split())
