"""A JSON file whose values know their place, so that a message can give the line and the key."""

import json
import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from smpsolve.base.errors import InputError, Location
from smpsolve.base.resources import require_memory
from smpsolve.formats.smps.decoding import load_text
from smpsolve.formats.smps.source import INFINITE, Warnings, quote, suggestion

_BYTES_PER_CHARACTER = 6
_LEAST_SHARED_KEYS = 16
_LONGEST_QUOTED_LINE = 200
_SEPARATORS = re.compile(r"[\s,:]*")
_SURROGATE = re.compile("[\ud800-\udfff]")
_TYPE_NAMES = {dict: "an object", list: "a list", str: "a string", bool: "true or false"}
_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


class _RepeatedKey(dict[str, Any]):
    """An object that has a key twice. It is refused when it is used, as its place is then known."""

    key = ""


class Document:
    """A parsed file, and the warnings about it."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text, self.warnings = name, text, Warnings()
        self._topics: set[str] = set()
        self._latest: dict[int, tuple[list[tuple[str, Any]], dict[str, Any]]] = {}
        if not text.strip():
            raise InputError("the file is empty", Location(name))
        require_memory(_BYTES_PER_CHARACTER * len(text), name)
        try:
            parsed = json.loads(text, object_pairs_hook=self._object, parse_int=float)
        except json.JSONDecodeError as error:
            is_short = error.pos >= len(text.rstrip())
            cause = "the file is cut short" if is_short else f"{error.msg} (column {error.colno})"
            raise InputError(f"this is not valid JSON: {cause}", self._at(error.pos)) from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply", Location(name)) from None
        self.root = Value(self, parsed, None, "")

    @staticmethod
    def load(path: Path) -> "Document":
        return Document(str(path), load_text(path, has_short_lines=False))

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        # The nodes of an independent stage all repeat their successors, so one copy is kept.
        is_large = len(pairs) >= _LEAST_SHARED_KEYS and type(pairs[0][1]) is float
        if is_large and (latest := self._latest.get(len(pairs))) and latest[0] == pairs:
            return latest[1]
        found = dict(pairs)
        if len(found) < len(pairs):
            found, keys = _RepeatedKey(pairs), [key for key, _ in pairs]
            found.key = next(a for a, b in zip(keys, [*found, None], strict=False) if a != b)
        if is_large:
            self._latest[len(pairs)] = pairs, found
        return found

    def warn(self, value: "Value", topic: str, message: str) -> None:
        # Only a topic's first warning is shown, so only its line is sought.
        text = "" if topic in self._topics else str(value.error(message))
        self._topics.add(topic)
        self.warnings.add(self.name, topic, text)

    def locate(self, keys: list[str | int]) -> Location:
        """The line of the value that some keys lead to, found by reading the text again."""
        text, decoder = self.text, json.JSONDecoder(parse_int=float)

        def skip(position: int) -> int:
            found = _SEPARATORS.match(text, position)
            return found.end() if found else position

        def step(position: int) -> tuple[Any, int]:
            value, end = decoder.raw_decode(text, position)
            return value, skip(end)

        position = skip(0)
        for key in keys:
            position = skip(position + 1)
            if isinstance(key, int):
                for _ in range(key):
                    position = step(position)[1]
                continue
            name, position = step(position)
            while name != key:
                name, position = step(step(position)[1])
        return self._at(position)

    def _at(self, position: int) -> Location:
        start, end = self.text.rfind("\n", 0, position) + 1, self.text.find("\n", position)
        end = len(self.text) if end < 0 else end
        shown = self.text[start:end].rstrip() if end - start <= _LONGEST_QUOTED_LINE else None
        return Location(self.name, self.text.count("\n", 0, position) + 1, shown)


class Value:
    """A value in a document. Each accessor refuses a value of another type."""

    __slots__ = ("document", "key", "parent", "raw")

    def __init__(self, document: Document, raw: Any, parent: "Value | None", key: str | int):
        self.document, self.raw, self.parent, self.key = document, raw, parent, key

    def error(self, message: str) -> InputError:
        keys: list[str | int] = []
        value = self
        while value.parent is not None:
            keys.insert(0, value.key)
            value = value.parent
        steps = (f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in keys[:12])
        path = _SURROGATE.sub("?", "".join(steps).removeprefix("."))
        return InputError(f"{path}: {message}" if keys else message, self.document.locate(keys))

    def warn(self, topic: str, message: str) -> None:
        self.document.warn(self, topic, message)

    def mapping(self) -> dict[str, Any]:
        if type(self.raw) is dict:
            return self.raw
        if isinstance(self.raw, _RepeatedKey):
            raise self.error(f"the key {quote(self.raw.key)} is given twice")
        raise self._wrong_type("an object")

    def get(self, *keys: str) -> "Value | None":
        """The value under the first of the keys that is there and is not null."""
        mapping = self.mapping()
        for key in keys:
            if (raw := mapping.get(key)) is not None:
                return Value(self.document, raw, self, key)
        return None

    def require(self, *keys: str) -> "Value":
        if found := self.get(*keys):
            return found
        raise self.error(f"{quote(keys[0])} is missing")

    def items(self) -> Iterator[tuple[str, "Value"]]:
        for key, raw in self.mapping().items():
            yield self._checked(key), Value(self.document, raw, self, key)

    def elements(self) -> list["Value"]:
        if type(self.raw) is not list:
            raise self._wrong_type("a list")
        return [Value(self.document, raw, self, k) for k, raw in enumerate(self.raw)]

    def items_of(self, key: str) -> list[tuple[str, "Value"]]:
        """The items of an object that may be left out. Likewise ``elements_of`` for a list."""
        return list(found.items()) if (found := self.get(key)) else []

    def elements_of(self, *keys: str) -> list["Value"]:
        return found.elements() if (found := self.get(*keys)) else []

    def text(self) -> str:
        if type(self.raw) is not str:
            raise self._wrong_type("a string")
        return self._checked(self.raw)

    def text_of(self, key: str) -> str:
        return found.text() if (found := self.get(key)) else ""

    def choice(self, what: str, known: Collection[str]) -> str:
        """A string that must name something known."""
        if (name := self.text()) not in known:
            raise self.unknown(what, name, known)
        return name

    def keyword(self, known: Collection[str]) -> str:
        """One of a few words, in any letter case."""
        for word in known:
            if word.casefold() == self.text().strip().casefold():
                return word
        raise self.error(f"{quote(self.text())} is not one of {', '.join(known)}")

    def flag(self) -> bool:
        if type(self.raw) is not bool:
            raise self._wrong_type("true or false")
        return self.raw

    def limit(self) -> float:
        """A bound or right-hand side, which may be infinite."""
        raw = _INFINITIES.get(self.raw.lower()) if type(self.raw) is str else self.raw
        if type(raw) is not float or raw != raw:
            raise self._wrong_type("a number")
        return raw if abs(raw) < INFINITE else math.copysign(math.inf, raw)

    def number(self) -> float:
        if math.isinf(value := self.limit()):
            raise self.error(f"{self.raw} counts as infinite; a finite number is needed")
        return value

    def whole(self, end: int) -> int:
        """A whole number from 0 up to, but not including, ``end``."""
        if not ((value := self.number()).is_integer() and 0 <= value < end):
            raise self.error(f"a whole number from 0 to {end - 1:,} is needed, not {value:g}")
        return int(value)

    def probability(self) -> float:
        if (value := self.number()) < 0:
            raise self.error(f"the probability {value:g} is negative")
        return value

    def expect_keys(self, *known: str) -> None:
        """Warn of any other key, because a misspelt one would drop part of the problem."""
        for key in self.mapping():
            if key not in known:
                hint = suggestion(key, known)
                self.warn("keys", f"the key {quote(self._checked(key))} is ignored{hint}")

    def unknown(self, what: str, name: str, known: Collection[str]) -> InputError:
        return self.error(f"there is no {what} {quote(name)}{suggestion(name, known)}")

    def _checked(self, text: str) -> str:
        if not text.isascii() and _SURROGATE.search(text):
            raise self.error("a name has half of a surrogate pair, which is not Unicode text")
        return text

    def _wrong_type(self, wanted: str) -> InputError:
        raw = self.raw
        if type(raw) is str:
            return self.error(f"{wanted} is needed, not the string {quote(self._checked(raw))}")
        found = "null" if raw is None else "NaN" if raw != raw else "a number"
        found = next((name for kind, name in _TYPE_NAMES.items() if isinstance(raw, kind)), found)
        return self.error(f"{wanted} is needed, not {found}")
