"""Numbers and lists as they read in a sentence, and names as lists and files need them."""

import difflib
import re
from collections.abc import Iterable

_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return a number with its noun.

    >>> count(1, "nest"), count(1200, "fix", "fixes")
    ('1 nest', '1,200 fixes')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def plural_of(noun: str) -> str:
    """Return the regular English plural.

    >>> [plural_of(noun) for noun in ("orchid", "lily", "bush", "drey")]
    ['orchids', 'lilies', 'bushes', 'dreys']
    """
    if re.search("[^aeiou]y$", noun):
        return noun[:-1] + "ies"
    return noun + ("es" if re.search("(s|x|z|ch|sh)$", noun) else "s")


def p_text(p_value: float) -> str:
    """Return a p-value, never shown as 0.

    >>> p_text(0.0312), p_text(0)
    ('p = 0.031', 'p < 0.001')
    """
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """Return the first few items, and how many are left out.

    >>> listing("abc"), listing("abcde", most=2)
    ('a, b and c', 'a, b and 3 more')
    """
    words = [str(item) for item in items]
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def suggestion(wrong: str, allowed: Iterable[str]) -> str:
    """Return a sentence that offers the nearest allowed word, or nothing."""
    near = difflib.get_close_matches(wrong, list(allowed), n=1)
    return f" Did you mean {near[0]}?" if near else ""


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts P2 before P10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def file_names(names: list[str]) -> list[str]:
    """Return distinct names that are safe on every system, also where letter case does not count.

    >>> file_names(["P1", "p1", "../a b", "CON"])
    ['P1', 'p1_2', 'a_b', 'plot_CON']
    """
    stems = [re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "plot" for name in names]
    return numbered(
        [f"plot_{stem}" if _DEVICE.fullmatch(stem) else stem for stem in stems], "_", 80
    )


def numbered(stems: Iterable[str], joint: str, length: int, taken: Iterable[str] = ()) -> list[str]:
    """Return each stem cut to `length`, with a number if it is taken already in any letter case."""
    result, used = [], set(taken)
    for stem in stems:
        unique, copy = stem[:length], 1
        while unique.casefold() in used:
            copy += 1
            unique = f"{stem[: length - len(str(copy)) - 1]}{joint}{copy}"
        used.add(unique.casefold())
        result.append(unique)
    return result
