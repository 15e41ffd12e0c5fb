"""XML: ENTSO-E's market documents, and any list of records."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import ParseError, XMLParser

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats.json_table import best_table
from ramp_pipeline.readers.formats.market_document import market_table
from ramp_pipeline.readers.table import Table

_CHUNK_BYTES = 1 << 16


class _Nesting:
    """Builds what JSON would give: an element is its text, or else its attributes and children by name."""

    def __init__(self) -> None:
        self.open: list[tuple[dict[str, Any], list[str]]] = [({}, [])]

    def doctype(self, *_: object) -> NoReturn:
        # Entities can be declared nowhere else, so none is ever expanded or fetched.
        raise ValueError("it has a DOCTYPE, which is not read. Delete that")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open.append(({_bare(name): value for name, value in attributes.items()}, []))

    def data(self, text: str) -> None:
        self.open[-1][1].append(text)

    def end(self, tag: str) -> None:
        (children, text), name = self.open.pop(), _bare(tag)
        written, parent = "".join(text).strip(), self.open[-1][0]
        children.pop("codingScheme", None)
        value = children | {"value": written} if children and written else children or written
        if name not in parent:
            parent[name] = value
        elif isinstance(parent[name], list):
            parent[name].append(value)
        else:
            parent[name] = [parent[name], value]

    def close(self) -> dict[str, Any]:
        return self.open[0][0]


def _bare(name: str) -> str:
    return name.rpartition("}")[2]


def load(path: Path, source: Source, wanted: Sequence[str]) -> Table:
    parser = XMLParser(target=_Nesting())
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                parser.feed(chunk)
        ((root, document),) = parser.close().items()
        return market_table(path, document) if root.endswith("MarketDocument") else best_table(path, document, wanted)
    except (ParseError, ValueError, LookupError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as XML: {error}. Copy or export it again.") from None
