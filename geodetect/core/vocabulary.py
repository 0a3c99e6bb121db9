"""The survey's own word for what it counts.

All text is written about nests, and reworded where it leaves the package. Names of columns and
files stay as they are, and so does whatever the user wrote.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from markupsafe import escape

NEST = ("nest", "nests")
# Not as part of a longer name or a path, in quotes, or named as a column.
_WORD = (
    r"(?P<article>\b[Aa] )?(?<![\w./\\'\"=\[-])(?<!column )(?<!called )"
    r"(?P<word>[Nn]ests?)(?![\w/\\=\]-]|\.\w)"
)
_TAKES_AN = re.compile(
    r"(?!eu|ewe|uni|us[aeu]|ut[eir]|ur[aeo]|one\b)[aeiouäöé]|hour|heir", re.IGNORECASE
)
_MARKUP = re.compile(r"(<script\b.*?</script>|<style\b.*?</style>|<[^>]*>)", re.DOTALL)
_SHOWN_ATTRIBUTE = re.compile(r'\b((?:alt|aria-label|placeholder|title)=")([^"]*)')


@dataclass(frozen=True)
class Vocabulary:
    """`names` are the singular and the plural. `users_text` is what the user wrote with the word
    nest in it.

    >>> words = Vocabulary(("orchid", "orchids"), ("Nest 5",))
    >>> words("A nest in Nest 5 is missed. Nests are in nests.csv.")
    'An orchid in Nest 5 is missed. Orchids are in nests.csv.'
    """

    names: tuple[str, str] = NEST
    users_text: tuple[str, ...] = ()

    @classmethod
    def of(cls, names: Iterable[str], users_text: Iterable[object] = ()) -> "Vocabulary":
        one, several = names
        if (one, several) == NEST:
            return cls()
        texts = {text for text in users_text if isinstance(text, str) and re.search(_WORD, text)}
        return cls((one, several), tuple(sorted(texts)))

    @property
    def article(self) -> str:
        return "an" if _TAKES_AN.match(self.names[0]) else "a"

    def __call__(self, text: str) -> str:
        if self.names == NEST or text.strip() in self.users_text:
            return text
        return self._pattern.sub(self._replacement, text)

    def in_html(self, page: str) -> str:
        """Reword what a page shows, and leave its markup, styles and scripts."""
        if self.names == NEST:
            return page
        parts = _MARKUP.split(page)
        parts[::2] = map(self, parts[::2])
        for at in range(1, len(parts), 2):
            if not parts[at].startswith(("<script", "<style")):
                parts[at] = _SHOWN_ATTRIBUTE.sub(lambda m: m[1] + self(m[2]), parts[at])
        return "".join(parts)

    def for_scripts(self) -> dict[str, str]:
        """Return what the pages' `worded` takes."""
        return {"one": self.names[0], "several": self.names[1], "article": self.article}

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        # The names themselves are kept, so that "ant nest" can be reworded twice.
        own = [
            form for name in self.names for form in (name, _capital(name)) if re.search(_WORD, form)
        ]
        kept = {form for text in (*self.users_text, *own) for form in (text, str(escape(text)))}
        kept = {text for text in kept if text.casefold() not in NEST}
        options = [
            rf"(?:\b[Aa] )?{re.escape(text)}" for text in sorted(kept, key=len, reverse=True)
        ]
        return re.compile("|".join([*options, _WORD]))

    def _replacement(self, found: re.Match[str]) -> str:
        if not found["word"]:
            return found[0]
        name = self.names[found["word"].endswith("s")]
        article = found["article"][0] + self.article[1:] + " " if found["article"] else ""
        return article + (_capital(name) if found["word"][0] == "N" else name)


def _capital(name: str) -> str:
    return name[0].upper() + name[1:]
