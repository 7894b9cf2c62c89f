"""Names and numbers as text."""


def printable(text: str) -> str:
    """Replace control characters, with which a case's name could drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, "z" + style)
