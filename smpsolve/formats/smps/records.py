"""Divide a file into sections, and a section's lines into fields."""

from collections.abc import Callable, Collection, Container, Iterator
from dataclasses import replace
from typing import TypeVar

from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen_value
from smpsolve.formats.smps.source import Source, Warnings, looks_numeric, quote, suggestion

Parsed = TypeVar("Parsed")
Record = tuple[int, list[str]]

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 62))
_TITLES = ("NAME", "TIME", "STOCH")
_MAY_PRECEDE_TITLE = ("OBJSENSE", "OBJSENS", "OBJNAME")


@frozen_value
class Grammar:
    """The section headers of one kind of file."""

    kind: str
    #: Headers that stand alone on their line.
    bare: Collection[str]
    #: Headers that other words may follow.
    worded: Collection[str]
    #: Headers of unsupported sections, each with the feature's name for the error message.
    refused: dict[str, str]

    @property
    def keywords(self) -> list[str]:
        return [*self.bare, *self.worded, *self.refused]


@frozen_value
class Section:
    """One section of a file. If ``fixed``, its fields are read from the fixed MPS columns."""

    source: Source
    grammar: Grammar
    fixed: bool
    keyword: str
    words: list[str]
    #: The header's line; the data are on the lines after it and before ``stop``.
    line: int
    stop: int

    def records(self, names: Container[str] = (), declares: int = 0) -> Iterator[Record]:
        """Each data line's index and fields."""
        for line, text in self.source.between(self.line + 1, self.stop):
            if fields := self.fields(text, names, declares):
                yield line, fields

    def parts(self, lines: int) -> Iterator["Section"]:
        """The section in pieces of at most so many data lines."""
        for line in range(self.line, self.stop - 1, lines):
            yield replace(self, line=line, stop=min(line + 1 + lines, self.stop))

    def as_table(self, width: int) -> list[list[str]] | None:
        """Each field's words, if every line has just ``width`` fields and none may be a comment."""
        text, lines = self.source.span(self.line + 1, self.stop), self.stop - self.line - 1
        if self.fixed or any(mark in text for mark in "*!$"):
            return None
        words = (text + "\n").replace("\n", " ! ").split()
        if words[width :: width + 1] != ["!"] * lines:
            return None
        return [words[k :: width + 1] for k in range(width)]

    def fields(self, text: str, names: Container[str] = (), declares: int = 0) -> list[str]:
        """The fields of a line, without comments.

        A field that starts with $ begins a comment, unless it is one of the known ``names`` or
        among the first ``declares`` fields, where the section introduces new ones.
        """
        fields = (self.fixed and _fixed_fields(text)) or text.split()
        if not fields or text[0] in "*!" or (fields[0][0] in "*!" and not fields[0].strip("*!")):
            return []
        if "$" in text:
            for k, field in enumerate(fields):
                if field[0] == "$" and field not in names and (k >= declares or field == "$"):
                    return fields[:k]
        return fields

    def malformed(self, line: int, expected: str) -> InputError:
        """The error for a line that is not of the section's form; it may be a misspelt header."""
        text = self.source[line]
        words = text.split()
        hint = suggestion(words[0], self.grammar.keywords)
        if not any(map(looks_numeric, words)) and (hint or (len(words) == 1 and text[0] != " ")):
            return self.source.error(line, f"unknown section {quote(words[0])}{hint}")
        return self.source.error(line, f"expected {expected} in the {self.keyword} section")

    def require_empty(self) -> None:
        for line, _ in self.records():
            raise self.malformed(line, "no data")

    def sole_word(self) -> tuple[int, str]:
        """The one word that the section holds, on its header's line or the next, and that line."""
        words = [(self.line, word) for word in self.words]
        words += [(line, word) for line, fields in self.records() for word in fields]
        if len(words) != 1:
            line = words[1][0] if words else self.line
            raise self.source.error(line, f"{self.keyword} takes exactly one word")
        return words[0]


def in_either_layout(
    source: Source, grammar: Grammar, parse: Callable[[list[Section]], Parsed]
) -> Parsed:
    """Parse with fields split on white space, and failing that with fixed columns."""
    sections = _split(source, grammar)
    errors = []
    for fixed in (False, True):
        source.warnings = Warnings()
        try:
            return parse([replace(section, fixed=fixed) for section in sections])
        except InputError as error:
            errors.append(error.with_traceback(None))
            if not _needs_fixed_columns(sections):
                break
    # Report the later error: the layout that read further is probably the one the author meant.
    raise max(errors, key=lambda error: error.line or source.count)


def _split(source: Source, grammar: Grammar) -> list[Section]:
    headers: list[tuple[str, list[str], int]] = []
    keywords = set(grammar.keywords)
    for line in source.that_may_start_with(keywords, 0, source.count):
        text = source[line]
        keyword, *words = text.partition(" $")[0].partition("\t$")[0].split() or [""]
        keyword = keyword.upper()
        if keyword not in keywords:
            continue
        opens_file = not headers or headers[-1][0] == "ENDATA"
        if headers and headers[-1][0] in _MAY_PRECEDE_TITLE:
            # The word after a bare OBJNAME is the objective's, even if it is NAME.
            opens_file = bool(words) or headers[-1] != ("OBJNAME", [], line - 1)
        if _is_header(grammar, keyword, words, text[0].isspace(), opens_file):
            if keyword in grammar.refused:
                raise source.error(
                    line, f"{grammar.refused[keyword]} ({keyword}) are not supported"
                )
            headers.append((keyword, words, line))

    stops = [line for _, _, line in headers] + [source.count]
    for line, fields in Section(source, grammar, False, "", [], -1, stops[0]).records():
        raise source.error(line, _not_this_kind(fields[0], grammar))
    if not headers:
        raise source.error(None, f"the {grammar.kind} file is empty")
    return [
        Section(source, grammar, False, *header, stop)
        for header, stop in zip(headers, stops[1:], strict=True)
    ]


def _is_header(
    grammar: Grammar, keyword: str, words: list[str], indented: bool, opens_file: bool
) -> bool:
    """Tell a header from a data line whose first name happens to be a keyword."""
    if keyword in _TITLES:
        return opens_file
    if not words:
        return True
    if grammar.kind == "time":  # its data lines have no numbers to distinguish them from headers
        return keyword == "PERIODS" and len(words) == 1
    if keyword in grammar.bare:
        return not indented and not any(map(looks_numeric, words))
    return not any(map(looks_numeric, words[1:])) or (keyword in grammar.refused and not indented)


def _not_this_kind(word: str, grammar: Grammar) -> str:
    if word.upper().rstrip(":") in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE") or word[0] == "\\":
        return "this looks like an LP-format file, which is not supported; write it as MPS"
    hint = suggestion(word, grammar.keywords)
    return f"this is not a {grammar.kind} file: it starts with {quote(word)}, not a header{hint}"


def _fixed_fields(text: str) -> list[str] | None:
    """The fields in the fixed columns, or None if the line does not keep to them."""
    if "\t" in text or any(text[a:b].strip() for a, b in _FIXED_GAPS):
        return None
    return [field for a, b in _FIXED_FIELDS if (field := text[a:b].strip())]


def _needs_fixed_columns(sections: list[Section]) -> bool:
    """Whether the data keep to the fixed columns, and some field there has a blank in it."""
    has_blank = False
    for section in sections:
        for _, text in section.source.between(section.line + 1, section.stop):
            if len(section.fields(text)) > 1:
                fields = _fixed_fields(text.partition(" $")[0])
                if fields is None:
                    return False
                has_blank = has_blank or any(" " in field for field in fields)
    return has_blank
