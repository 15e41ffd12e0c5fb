"""XML: ENTSO-E's market documents, and any list of records."""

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


class _Nesting:
    """Builds what JSON would give: an element is its text, or else its attributes and children by name."""

    def __init__(self) -> None:
        self.open: list[tuple[dict[str, Any], list[str]]] = [({}, [])]
        self.repeated: set[tuple[str, str]] = set()
        """The name of each element that stands twice in one parent, after the name of that parent."""
        self.names = [""]

    def doctype(self, *_: object) -> NoReturn:
        # Entities can be declared nowhere else, so none is ever expanded or fetched.
        raise MalformedDocument("it has a DOCTYPE, which is not read. Delete that")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.names.append(_bare(tag))
        self.open.append(({_bare(name): value for name, value in attributes.items()}, []))

    def data(self, text: str) -> None:
        self.open[-1][1].append(text)

    def end(self, tag: str) -> None:
        (children, text), name = self.open.pop(), self.names.pop()
        written, parent = "".join(text).strip(), self.open[-1][0]
        children.pop("codingScheme", None)
        value = children | {"value": written} if children and written else children or written
        if name not in parent:
            parent[name] = value
        elif isinstance(parent[name], list):
            parent[name].append(value)
        else:
            parent[name] = [parent[name], value]
            self.repeated.add((self.names[-1], name))

    def close(self) -> dict[str, Any]:
        return self.open[0][0]


def _bare(name: str) -> str:
    return name.rpartition("}")[2]


def _list_lone_elements(node: object, name: str, repeated: set[tuple[str, str]]) -> None:
    """An element that repeats elsewhere becomes a list where it stands alone too, so that its columns are the same."""
    if isinstance(node, list):
        for each in node:
            _list_lone_elements(each, name, repeated)
    elif isinstance(node, dict):
        for key, child in node.items():
            if isinstance(child, dict | list):
                _list_lone_elements(child, key, repeated)
            if isinstance(child, dict) and (name, key) in repeated:
                node[key] = [child]


def _parse(path: Path, nesting: _Nesting) -> dict[str, Any]:
    parser = XMLParser(target=nesting)
    with path.open("rb") as file:
        try:
            while chunk := file.read(_CHUNK_BYTES):
                parser.feed(chunk)
            parser.close()
        except (ParseError, LookupError, ValueError) as error:  # the last two for an encoding that the parser lacks
            raise MalformedDocument(str(error)) from None
    return nesting.close()


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    nesting = _Nesting()
    try:
        ((root, document),) = _parse(path, nesting).items()
        if root.endswith("MarketDocument"):
            return market_table(path, document)
        _list_lone_elements(document, root, nesting.repeated)
        return best_table(path, document, source, wanted)
    except (MalformedDocument, RecursionError) as error:
        raise InputError(f"{path} cannot be read as XML: {error}. Copy or export it again.") from None
