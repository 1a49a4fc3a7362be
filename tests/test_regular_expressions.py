"""Python 3.11.2, which Debian 12 has, mismatches possessive quantifiers and atomic groups."""

import re
from pathlib import Path

import pytest

import gpuelasto

RAW_STRING = re.compile(r"""\b(?:r[bf]?|[bf]r)["'].*""")
CHARACTER_OR_CLASS = re.compile(r"\\.|\[(?:\\.|[^\]\\])+\]")
POSSESSIVE = re.compile(r"[*+?]\+|\{[\d,]+\}\+|\(\?>")


def is_possessive(line):
    strings = RAW_STRING.search(line)
    return bool(strings and POSSESSIVE.search(CHARACTER_OR_CLASS.sub("x", strings[0])))


@pytest.mark.parametrize("line", [r'r"\d++"', 'rb"(?:a|b)*+"', 'rf"(?>{a})"', 'r"a{1,2}+"', 'r"[+-]?+"'])
def test_each_form_is_recognised(line):
    assert is_possessive(line)


def test_the_package_has_none():
    files = Path(gpuelasto.__file__).parent.rglob("*.py")
    lines = [line for file in files for line in file.read_text("utf-8").splitlines()]
    assert [line for line in lines if is_possessive(line)] == []
