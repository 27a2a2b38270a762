"""Words for messages, which every stage shares."""

from collections.abc import Iterable, Mapping


def counted(count: float, noun: str) -> str:
    """Return a count with its noun, in the plural unless there is one."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def first_few(texts: Iterable[str], count: int) -> str:
    """Return the first ``count`` texts in quotes, and dots if there are more.

    >>> first_few(["a", "b", "c"], 2)
    "'a', 'b', ..."
    """
    quoted = [repr(text) for text in texts]
    if len(quoted) > count:
        quoted[count:] = ["..."]
    return ", ".join(quoted)


def about_skus(concerns: Mapping[str, Iterable[str]]) -> list[str]:
    """Return the sentences that concern at least one SKU.

    ``concerns`` maps a sentence to its SKUs. Their number and the first fill the sentence's ``{}``.
    """
    sentences = []
    for template, skus in concerns.items():
        distinct = list(dict.fromkeys(skus))
        if distinct:
            subject = f"{counted(len(distinct), 'SKU')} (such as {distinct[0]!r})"
            sentences.append(template.format(subject) + ".")
    return sentences
