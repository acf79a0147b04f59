"""A text file as pieces of UTF-8, whatever its compression, encoding and line ends."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from ..errors import InputError
from .compression import CHUNK_BYTES, chunks
from .table import SAMPLE_ROWS


@dataclass(frozen=True)
class Text:
    path: Path
    encoding: str
    errors: str = "strict"

    def form(self, layout: str) -> str:
        return f"{layout}, {self.encoding.removesuffix('-sig')}"

    def chunks(self) -> Iterator[bytes]:
        """Whole characters, with every line end as a line feed."""
        characters = codecs.getincrementaldecoder(self.encoding)(self.errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        for chunk in chain(chunks(self.path), [b""]):
            idle = self.encoding.startswith("utf-8") and decoder.getstate() == (b"", 0)
            ready = idle and chunk.isascii() and b"\r" not in chunk
            yield chunk if ready else decoder.decode(chunk, final=not chunk).encode()

    def pieces(self) -> Iterator[bytes]:
        """Whole lines, each with its line end."""
        rest = b""
        for chunk in self.chunks():
            if end := chunk.rfind(b"\n") + 1:
                yield b"".join([rest, memoryview(chunk)[:end]])
                rest = b""
            rest += chunk[end:]
            if len(rest) > CHUNK_BYTES:
                raise InputError(
                    f"{self.path} has a line of over 1 MB, so it is not a table of rows"
                )
        if rest:
            yield rest + b"\n"

    def first_lines(self) -> list[str]:
        """Those that are not blank, to judge the layout by."""
        lines = chain.from_iterable(map(split_lines, islice(self.pieces(), 16)))
        return list(islice(filter(str.strip, lines), SAMPLE_ROWS))


def split_lines(piece: bytes) -> list[str]:
    return io.StringIO(piece.decode(), newline="\n").readlines()
