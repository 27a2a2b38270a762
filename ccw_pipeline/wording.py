"""Words for messages, which every stage shares."""

from collections.abc import Iterable, Mapping


def counted(count: float, noun: str) -> str:
    """Return a count with its noun, in the plural unless there is one."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def about_skus(concerns: Mapping[str, Iterable[str]]) -> list[str]:
    """Return each sentence that concerns any SKUs, with their number and the first in its gap."""
    distinct = {text: list(dict.fromkeys(skus)) for text, skus in concerns.items()}
    return [
        text.format(f"{counted(len(skus), 'SKU')} (such as {skus[0]!r})") + "."
        for text, skus in distinct.items()
        if skus
    ]
