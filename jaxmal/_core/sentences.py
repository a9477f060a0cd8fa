"""Sentences for readers, each one whole template with named blanks, ready to translate."""


def say(template: str, /, **blanks: object) -> str:
    """Fill in a template's blanks. What is put into a blank is never read as a template."""
    return template.format(**blanks)


def say_counted(one: str, several: str, count: int, /, **blanks: object) -> str:
    """The same for a sentence that has a singular and a plural form, and a blank `count`."""
    return say(one if count == 1 else several, count=f"{count:,}", **blanks)
