"""Messages are written for many. This makes them read rightly when the count is one."""

import re

_NOUNS = (
    "arrival|blow|branch|byte|cell|channel|column|component|curve|dimension|event|file|gather|"
    "geophone|hole|iteration|layer|line|midpoint|node|offset|pair|pick|place|point|position|"
    "profile|ray|receiver|record|refractor|row|sample|sensor|shingle|shot|source|static|station|"
    "time|trace|value"
)
_VERBS = (
    "come|differ|dip|disagree|end|exceed|give|hold|keep|lack|leave|lie|look|point|repeat|rest|see|"
    "seem|share|show|stand|start"
)
_SINGULAR = {"are": "is", "were": "was", "have": "has", "do": "does", "match": "matches"}
_SINGULAR |= {"miss": "misses"} | {verb: verb + "s" for verb in _VERBS.split("|")}
# Up to two words may describe the noun. A word in -s is a verb or a unit, and ends the search.
_ONE = re.compile(
    r"(?<![\w.,/-])(?<!to )1 (?P<kind>(?:(?!(?:and|or|in|of|the|with|for|m)\b)[a-zA-Z-]*[^s\W\d] )"
    rf"{{0,2}}?)(?P<noun>{_NOUNS})e?s(?![\w/]|\.\w)(?P<rest>(?:[^.;:]|\.\d)*)"
)
_VERB = re.compile(rf"(^ |\band )({'|'.join(_SINGULAR)})\b")


def agreeing(text: str) -> str:
    """The text with the noun and the verbs after a count of one in the singular.

    >>> agreeing("1 geophones are reversed, and were turned."), agreeing("11 picks of 2.1 shots")
    ('1 geophone is reversed, and was turned.', '11 picks of 2.1 shots')
    """
    return _ONE.sub(_singular, text)


def _singular(found: re.Match[str]) -> str:
    rest = found["rest"]
    if _VERB.match(rest):
        rest = _VERB.sub(lambda verb: verb[1] + _SINGULAR[verb[2]], rest).replace(
            " their ", " its "
        )
    return f"1 {found['kind']}{found['noun']}{agreeing(rest)}"
