"""Whether a core is maximised: by its OBJSENSE section, or by the comment that PuLP writes."""

import re

from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import Source, quote

_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MAXIMUM": True}
_SENSES |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MINIMUM": False}
_COMMENT = re.compile(r"\s*\*\s*SENSE\s*:\s*(\w+)\s*(\$.*)?", re.IGNORECASE)
_CBC_OBJECTIVE = "OBJROW"


def is_maximized(source: Source, sections: list[Section], rows_line: int, objective: str) -> bool:
    """Whether the objective is maximised. OBJSENSE overrules a comment.

    ``sections`` are the OBJSENSE sections. Comments count only before ``rows_line``, where the ROWS
    section starts.
    """
    stated = [_stated(section) for section in sections]
    commented = [
        (line, _SENSES[match[1].upper()])
        for line, text in source.between(0, rows_line)
        if (match := _COMMENT.fullmatch(text)) and match[1].upper() in _SENSES
    ]
    if not (stated or commented):
        if objective == _CBC_OBJECTIVE:
            message = (
                f"CBC and python-mip, which name the objective {_CBC_OBJECTIVE}, write neither its "
                "sense nor its constant; it is minimised unless --maximize is given"
            )
            source.warn(None, "sense", message)
        return False
    (first, maximize), *others = stated or commented
    for line, other in others:
        if other != maximize:
            raise source.error(line, f"this contradicts the sense given on line {first + 1}")
    for line, other in commented:
        if other != maximize:
            message = f"this comment is overruled by OBJSENSE, on line {first + 1}"
            source.warn(line, "sense", message)
    return maximize


def _stated(section: Section) -> tuple[int, bool]:
    line, word = section.sole_word()
    if word.upper() not in _SENSES:
        raise section.source.error(line, f"the sense must be MAX or MIN, not {quote(word)}")
    return line, _SENSES[word.upper()]
