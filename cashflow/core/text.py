"""Messages in both languages. They are written side by side, so that neither can go missing."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple


class Text(NamedTuple):
    en: str
    zh: str

    def __call__(self, lang: str) -> str:
        return self.zh if lang == "zh" else self.en

    @staticmethod
    def of(message: Callable[[str], str]) -> Text:
        return Text(message("en"), message("zh"))

    def columns(self) -> dict[str, str]:
        """As the output tables hold it."""
        return {"message": self.en, "message_zh": self.zh}

    def then(self, other: Text) -> Text:
        return Text(f"{self.en} {other.en}".strip(), self.zh + other.zh)


NOTHING = Text("", "")


def closest(word: str, candidates: Iterable[str], cutoff: float = 0.5) -> str | None:
    from difflib import get_close_matches

    found = get_close_matches(word, list(candidates), n=1, cutoff=cutoff)
    return found[0] if found else None


def suggest(word: str, candidates: Iterable[str]) -> Text:
    found = closest(word, candidates)
    return Text(f'Did you mean "{found}"?', f"是否应为“{found}”？") if found else NOTHING


def joined(names: Iterable[str | Text]) -> Text:
    listed = [Text(name, name) if isinstance(name, str) else name for name in names]
    return Text(", ".join(name.en for name in listed), "、".join(name.zh for name in listed))


def one_of(names: Iterable[str | Text]) -> Text:
    listed = joined(names)
    return Text(f"Use one of: {listed.en}.", f"可填：{listed.zh}。")


def clip(value: object, most: int = 60) -> str:
    """A user's value, short enough to quote."""
    shown = str(value)
    return shown if len(shown) <= most else shown[:most] + "..."
