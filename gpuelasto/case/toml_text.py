"""TOML text, read with the number formats that engineers type and written to be read by them."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..expressions.messages import DECIMAL_COMMA, shown

# Any character beyond ASCII but a space or a curly quote.
_LETTER = r"[^\x00-\x7f\s\u200b\u2018-\u201f]"
_WORD = rf"(?<![\w-])[A-Za-z0-9_-]*{_LETTER}(?:[A-Za-z0-9_-]|{_LETTER})*"
# Strings and comments are matched first, so that nothing inside them is taken for a number.
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|\#[^\n]*'''
    rf"""|(?P<key>(?<=\.){_WORD}|{_WORD}(?=[ \t]*[=.]))|{_WORD}"""
    r"""|(?<![\w.:+-])(?P<sign>[+-]?)(?=\.?\d)(?P<whole>\d*)(?P<fraction>\.\d*)?"""
    r"""(?:[dDeE](?P<exponent>[+-]?\d+))?(?![\w.:-])"""
    r"""|(?<![\w.-])(?P<truth>True|TRUE|False|FALSE)(?![\w.-]|[ \t]*=)"""
    r"""|(?P<space>[\u00a0\u2000-\u200b\u202f\u3000])""",
    re.DOTALL,
)
# In a list of free length, [1,5, 2,5] would otherwise pass as four whole numbers.
_COMMA_LIST = re.compile(r"[ \t]*(?:mu|alpha|c)[ \t]*=[ \t]*\[(?=[^\].#]*\d,\d)(?=[^\].#]*, )[^\].#]*\]")


def read_toml(text: str, source: str, lists: Sequence[str]) -> dict[str, Any]:
    """`lists` are the keys of the tables that may repeat."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if _COMMA_LIST.match(line):
            mend = f"{DECIMAL_COMMA} If these are whole numbers, put a space after every comma."
            raise InputError(f"{source}, line {number}: {shown(line.strip())} is ambiguous. {mend}")
    try:
        return tomllib.loads(_TOKEN.sub(_standard_spelling, text))
    except RecursionError:
        raise InputError(f"{source}: its lists are nested too deeply. Remove the extra brackets.") from None
    except ValueError as error:
        found = re.search(r"\(at line (\d+)", str(error))
        number = int(found[1]) if found else len(lines)
        problem = str(error).split(" (at ")[0][:200]
        line = lines[number - 1].strip()
        raise InputError(
            f"{source}, line {number}: {problem}: {shown(line)}. {_mend(problem, line, lists)}"
        ) from None


def read_value(text: str) -> Any:
    """One TOML value. Anything else, such as a bare word, is a string."""
    try:
        tables = tomllib.loads(_TOKEN.sub(_standard_spelling, f"value = {text}"))
    except (ValueError, RecursionError):
        return text
    return tables["value"] if len(tables) == 1 else text


def _standard_spelling(token: re.Match[str]) -> str:
    """1.5D3, 1., .5, True, keys beyond ASCII and the spaces of pasted text, as TOML wants them."""
    if token["key"]:
        return f'"{token["key"]}"'
    if token["space"]:
        return " "
    if token["truth"]:
        return token["truth"].lower()
    if token["fraction"] is None and token["exponent"] is None:
        return token[0]
    fraction = (token["fraction"] or ".")[1:] or "0"
    return f"{token['sign']}{token['whole'] or 0}.{fraction}e{token['exponent'] or 0}"


def _mend(problem: str, line: str, lists: Sequence[str]) -> str:
    if "twice" in problem or "overwrite" in problem:
        *others, last = (f"[[{name}]]" for name in lists)
        return f"Give each key and table once. Only {', '.join(others)} and {last} repeat."
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return 'Use straight quotes (").'
    if "\\" in line:
        return "Write paths with /, or put them in 'single quotes'."
    if re.search(r"=\s*[+-]?[\d.]+,\d|\d,0\d", line) or re.search(r"\{.*\d,\d", line):
        return DECIMAL_COMMA
    return "Write key = value, with words and expressions in quotes, and close every bracket."


def write_toml(tables: dict[str, Any]) -> str:
    blocks = []
    for name, content in tables.items():
        header, entries = (f"[[{name}]]", content) if isinstance(content, list) else (f"[{name}]", [content])
        blocks += ["\n".join([header, *_pairs(entry)]) + "\n" for entry in entries if entry]
    return "\n".join(blocks)


def _pairs(table: dict[str, Any]) -> list[str]:
    import tomli_w

    def scalar(key: str, value: object) -> str:
        return tomli_w.dumps({key: value}).strip()

    # tomli_w puts each entry of a list on a line of its own, which buries a case's many short vectors.
    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(_pairs(value)) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        if type(value) is float:  # as tomli_w writes it, but fast enough for a long curve
            return repr(value)
        return scalar("key", value).removeprefix("key = ")

    return [scalar(key, 0).removesuffix("0") + inline(value) for key, value in table.items()]
