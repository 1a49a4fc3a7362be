"""The tags of a G+Smo file, with their line numbers.

G+Smo writes and accepts files that an XML parser refuses: a comment before the declaration, `--` inside a
comment, a bare `<` or `&` in a formula. So the tags are matched here, and entities are never expanded.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .source import Line, Source

_ATTRIBUTE = re.compile(r"""([\w:.-]+)\s*=\s*("[^"<]*"|'[^'<]*')""")
_MARKUP = re.compile(
    r"<!--.*?(?:-->|\Z)|<\?[^<>]*>|<!\[CDATA\[(?P<literal>.*?)(?:\]\]>|\Z)|<![A-Za-z][^<>]*>"
    r"|<(?P<closing>/)?(?P<name>[A-Za-z_][\w:.-]*)(?![\w:.-])"
    rf"(?P<attributes>(?:\s*{_ATTRIBUTE.pattern})*)\s*(?P<empty>/)?>",
    re.DOTALL,
)
_MAX_DEPTH = 64


@dataclass(eq=False)
class Tag:
    """Names of tags and of attributes are in lower case."""

    name: str
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Tag"] = field(default_factory=list)
    content: list[Line] = field(default_factory=list)

    def find_all(self, name: str) -> Iterator["Tag"]:
        """The tags of that name at any depth, in the order of the file."""
        for child in self.children:
            if child.name == name:
                yield child
            yield from child.find_all(name)


def parse_tags(source: Source) -> Tag:
    """A root that holds the file's outermost tags."""
    open_tags = [Tag("", 1)]
    line, position = 1, 0

    def keep(text: str) -> None:
        rows = enumerate(text.split("\n"), start=line)
        open_tags[-1].content += [Line(number, row) for number, row in rows if row.strip()]

    for match in _MARKUP.finditer(source.text):
        keep(source.text[position : match.start()])
        line += source.text.count("\n", position, match.start())
        if match["literal"]:
            keep(match["literal"])
        elif match["closing"]:
            tag = open_tags.pop()
            if tag.name != match["name"].lower():
                opened = f"<{tag.name}> of line {tag.line} is still open" if tag.name else "no tag is open"
                raise source.error(line, f"found </{match['name'][:40]}>, but {opened}. Correct the tags.")
        elif match["name"]:
            pairs = _ATTRIBUTE.findall(match["attributes"])
            tag = Tag(match["name"].lower(), line, {key.lower(): value[1:-1].strip() for key, value in pairs})
            open_tags[-1].children.append(tag)
            if not match["empty"]:
                open_tags.append(tag)
            if len(open_tags) > _MAX_DEPTH:
                raise source.error(line, f"more than {_MAX_DEPTH} tags are open. Close each one.")
        line += match[0].count("\n")
        position = match.end()
    if len(open_tags) > 1:
        raise source.cut_off(f"the end of the <{open_tags[-1].name}> of line {open_tags[-1].line}")
    return open_tags[0]
