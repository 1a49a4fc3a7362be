"""The tags of a FEBio file, with includes in place. Long runs of nodes or elements are kept as plain rows."""

import codecs
import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError
from .markup import Tag, parse_tags
from .passages import Files, Passage, Rows
from .source import Source

# Tags that are spelled alike but for their number and their text. The search takes memory for each tag of a
# run, so a long one is matched in pieces.
_RUN = re.compile(
    r"""(?P<head><(?P<name>node|n|elem|e|tri\d+|quad\d+)[ \t]+l?id[ \t]*=[ \t]*["'])\d+"""
    r"""(?:(?P<empty>["'][ \t]*/>)(?:\s*(?P=head)\d+(?P=empty)){0,1000}"""
    r"""|(?P<middle>["'][^<>/\n]*>)[^<;]*(?P<tail></(?P=name)>)"""
    r"""(?:\s*(?P=head)\d+(?P=middle)[^<;]*(?P=tail)){0,1000})"""
)
_ENTITY = re.compile(r"<!(?:ENTITY|DOCTYPE[^<>\[]*\[)")
_REFERENCE = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[A-Za-z_][\w.-]*;")
_ENCODING = re.compile(r"""\s*<\?xml[^<>]*?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_MESH_SECTIONS = ("geometry", "mesh", "meshdomains", "meshdata", "material")
_ROW_END = ";"


@dataclass(frozen=True, eq=False)
class Entry:
    """A tag in its file. Names of tags and of attributes are in lower case."""

    tag: Tag
    source: Source
    runs: dict[str, str]

    @property
    def name(self) -> str:
        return self.tag.name

    @property
    def at(self) -> Passage:
        """With the tag's text, which keeps its lines."""
        if not (lines := self.tag.content):
            return Passage(self.source, self.tag.line, "")
        numbers = [self.tag.line, *(line.number for line in lines)]
        pieces = ("\n" * (line.number - last) + line.text for line, last in zip(lines, numbers, strict=False))
        return Passage(self.source, self.tag.line, "".join(pieces))

    def error(self, message: str) -> InputError:
        return self.source.error(self.tag.line, f"<{self.name[:40]}> {message}")

    def get(self, *attributes: str) -> str:
        """The first of them that the tag has, or nothing."""
        value = next(filter(None, map(self.tag.attributes.get, attributes)), "")
        if entity := _REFERENCE.search(value):
            raise self.error(f"uses the XML entity {entity[0][:40]}, which is not read. Write out its text.")
        return re.sub(r"&#?\w{1,8};", lambda match: html.unescape(match[0]), value)

    def required(self, *attributes: str) -> str:
        if not (value := self.get(*attributes)):
            raise self.error(f'has no {attributes[0]}="…". Add it.')
        return value

    def children(self, *names: str) -> list["Entry"]:
        return [replace(self, tag=tag) for tag in self.tag.children if not names or tag.name in names]

    def only_children(self) -> list["Entry"]:
        """Refuses text between them, which is what a damaged tag leaves."""
        if self.tag.content:
            number, text = self.tag.content[0]
            raise self.source.error(
                number, f"{text.strip()[:40]!r} is no complete tag. Correct it, or export the mesh again."
            )
        return self.children()

    def row(self, text: Passage | None = None, default: str = "") -> Passage:
        """The tag's number and then its text, or the given one. For a run, the rows of all its tags."""
        if self.get("run") in self.runs:
            return Passage(self.source, self.tag.line, self.runs[self.get("run")])
        text, number = text or self.at, self.get("lid", "id") or default or self.required("id")
        if _ROW_END in text.text or not number.isdecimal():
            raise self.error("must hold only numbers, and no XML entity. Correct it.")
        return text._replace(text=f"{number},{text.text}")


def rows_of(passages: list[Passage], what: str) -> Rows:
    return Rows(passages, what, _ROW_END)


def read_sections(files: Files) -> Iterator[Entry]:
    """The children of <febio_spec>. Those that make the mesh are fetched from where they point to."""
    for section in _root(files).children():
        if section.name == "include":
            with files.entered(html.unescape(section.at.text.strip()), section.at):
                yield from read_sections(files)
        elif section.name in _MESH_SECTIONS and section.get("from"):
            yield from _fetched(files, section, section.name)
        else:
            yield section
            for part in section.children("part") if section.name in _MESH_SECTIONS else []:
                if part.get("from"):
                    yield from _fetched(files, part, section.name)


def _fetched(files: Files, entry: Entry, section: str) -> list[Entry]:
    """What `from` points to. A part comes as a section of its own, with the attributes of the pointer."""
    with files.entered(entry.get("from"), entry.at):
        others = list(read_sections(files))
    found = [other for other in others if other.name == section]
    if entry.name == "part":
        parts = [part for other in found for part in other.children("part") if not part.get("from")]
        attributes = {key: value for key, value in entry.tag.attributes.items() if key != "from"}
        found = [
            replace(part, tag=replace(part.tag, attributes=attributes))
            for part in parts + [other for other in others if other.name == "part"]
            if part.get("name") == entry.required("name")
        ]
    elif found:
        found += [other for other in others if other.name == "part" and section in ("geometry", "mesh")]
    if not found:
        raise entry.error(f"is not in {entry.get('from')}, to which it points. Correct the name.")
    return found


def _root(files: Files) -> Entry:
    source = _in_declared_encoding(files.read())
    if entity := _ENTITY.search(source.text):
        raise source.error(
            source.text.count("\n", 0, entity.start()) + 1,
            "the file declares XML entities, which are not read. Write out their text in their place.",
        )
    runs: dict[str, str] = {}

    def set_aside(run: re.Match[str]) -> str:
        text = run[0].replace(run["tail"] or run["empty"], _ROW_END).replace(run["head"], " ")
        # No file holds this character, so none can pose as a run.
        runs[key := f"\0{len(runs)}"] = text.replace(run["middle"], ",") if run["middle"] else text
        return f'<{run["name"]} run="{key}"' + "\n" * text.count("\n") + "/>"

    top = Entry(parse_tags(Source(source.path, _RUN.sub(set_aside, source.text))), source, runs)
    if not (roots := top.children("febio_spec")):
        raise source.cut_off("<febio_spec>")
    if not roots[0].required("version").startswith(("2", "3", "4")):
        raise roots[0].error(f"has version {roots[0].get('version')[:40]}. Export it in format 2.5, 3 or 4.")
    return roots[0]


def _in_declared_encoding(source: Source) -> Source:
    """Files that declare ISO-8859-1 are often UTF-8, so the Western encodings are told by their content."""
    if source.text.isascii() or not (declared := _ENCODING.match(source.text)):
        return source
    try:
        if codecs.lookup(declared[1]).name.startswith(("utf", "ascii", "cp1252")):
            return source
        text = Path(source.path).read_bytes().decode(declared[1])
    except (LookupError, ValueError):
        raise source.error(1, f"the file cannot be read as {declared[1]}. Save it in UTF-8.") from None
    if codecs.lookup(declared[1]).name == "iso8859-1" or not text.lstrip().startswith("<?"):
        return source
    return Source(source.path, text.replace("\r\n", "\n").replace("\r", "\n"))
