"""The words after a section's keyword: its distribution, and how its values apply to the core's."""

from smpsolve.formats.smps.records import Section
from smpsolve.formats.smps.source import quote, suggestion
from smpsolve.problem.distributions import CONTINUOUS_DISTRIBUTIONS

_MODES = ("REPLACE", "ADD", "MULTIPLY")
_DISTRIBUTIONS = {
    "INDEP": CONTINUOUS_DISTRIBUTIONS,
    "DISTRIB": CONTINUOUS_DISTRIBUTIONS,
    "BLOCKS": ("MVNORMAL", "LINTR"),
}
_ALL_DISTRIBUTIONS = ("SUB", *CONTINUOUS_DISTRIBUTIONS, *_DISTRIBUTIONS["BLOCKS"])


def distribution_of(section: Section) -> str:
    """The distribution that a section's header names, which is DISCRETE by default."""
    allowed = ("DISCRETE", *_DISTRIBUTIONS.get(section.keyword, ()))
    for word in (word.upper() for word in section.words):
        if word in _ALL_DISTRIBUTIONS and word not in allowed:
            raise section.source.error(section.line, f"{section.keyword} {word} is not supported")
        if word not in (*allowed, *_MODES):
            hint = suggestion(word, (*allowed, *_MODES))
            raise section.source.error(section.line, f"unknown distribution {quote(word)}{hint}")
    return _one_of(section, allowed)


def mode_of(section: Section) -> str:
    """Whether the section's values replace, add to or multiply those of the core."""
    return _one_of(section, _MODES)


def _one_of(section: Section, choices: tuple[str, ...]) -> str:
    """The one of these that the header names; by default the first."""
    named = sorted({word.upper() for word in section.words} & set(choices))
    if len(named) > 1:
        raise section.source.error(section.line, f"give only one of {' and '.join(named)}")
    return named[0] if named else choices[0]
