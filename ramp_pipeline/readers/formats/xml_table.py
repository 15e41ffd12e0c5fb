"""Load XML: ENTSO-E's market documents, and any list of records."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import ParseError, XMLParser

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError, MalformedDocument
from ramp_pipeline.readers.formats.json_table import best_table
from ramp_pipeline.readers.formats.market_document import market_table
from ramp_pipeline.readers.table import Table

_CHUNK_BYTES = 1 << 16


class _DocumentBuilder:
    """A target for `XMLParser` that builds the dicts and lists that JSON would give.

    An element becomes its text, or else a dict of its attributes and children. Children of one name become a list.
    """

    def __init__(self) -> None:
        self.open: list[tuple[dict[str, Any], list[str]]] = [({}, [])]
        """The children and the pieces of text of each element that is not closed yet, outermost first."""
        self.repeated: set[tuple[str, str]] = set()
        """The name of each element that stands twice in one parent, after the name of that parent."""
        self.names = [""]

    def doctype(self, *_: object) -> NoReturn:
        # Entities can be declared nowhere else, so none is ever expanded or fetched.
        raise MalformedDocument("it has a DOCTYPE, which is not read. Delete that")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.names.append(_without_namespace(tag))
        self.open.append(({_without_namespace(name): value for name, value in attributes.items()}, []))

    def data(self, text: str) -> None:
        self.open[-1][1].append(text)

    def end(self, tag: str) -> None:
        children, text = self.open.pop()
        name = self.names.pop()
        parent, _ = self.open[-1]
        written = "".join(text).strip()
        children.pop("codingScheme", None)
        if children and written:
            children["value"] = written
        value = children or written
        if name not in parent:
            parent[name] = value
        elif isinstance(parent[name], list):
            parent[name].append(value)
        else:
            parent[name] = [parent[name], value]
            self.repeated.add((self.names[-1], name))

    def close(self) -> dict[str, Any]:
        return self.open[0][0]


def _without_namespace(name: str) -> str:
    return name.rpartition("}")[2]


def _list_lone_elements(node: object, name: str, repeated: set[tuple[str, str]]) -> None:
    """Wrap a lone element in a list if it repeats elsewhere, so that it gives the same columns. In place."""
    if isinstance(node, list):
        for item in node:
            _list_lone_elements(item, name, repeated)
    elif isinstance(node, dict):
        for key, child in node.items():
            if isinstance(child, dict | list):
                _list_lone_elements(child, key, repeated)
            if isinstance(child, dict) and (name, key) in repeated:
                node[key] = [child]


def _parse(path: Path, builder: _DocumentBuilder) -> dict[str, Any]:
    """Parse the file into a dict with one entry, for its root element."""
    parser = XMLParser(target=builder)
    with path.open("rb") as file:
        try:
            while chunk := file.read(_CHUNK_BYTES):
                parser.feed(chunk)
            parser.close()
        except (ParseError, LookupError, ValueError) as error:  # the last two for an encoding that the parser lacks
            raise MalformedDocument(str(error)) from None
    return builder.close()


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    """Load a market document, or else the document's table that best fits the `wanted` column names."""
    builder = _DocumentBuilder()
    try:
        ((root, document),) = _parse(path, builder).items()
        if root.endswith("MarketDocument"):
            return market_table(path, document)
        _list_lone_elements(document, root, builder.repeated)
        return best_table(path, document, source, wanted)
    except (MalformedDocument, RecursionError) as error:
        raise InputError(f"{path} cannot be read as XML: {error}. Copy or export it again.") from None
