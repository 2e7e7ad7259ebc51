"""Small pieces of the text that we write for people."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def on_one_line(text: str) -> str:
    """Someone else's words, with a space for each character that cannot be printed."""
    return "".join(each if each.isprintable() else " " for each in text)
