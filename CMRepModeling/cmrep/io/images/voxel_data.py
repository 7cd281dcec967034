"""Reading as many bytes as an image's header claims, without trusting the claim."""

import bz2
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import GZIP_MAGIC, damaged

Encoding: TypeAlias = Literal["raw", "deflate", "bzip2"]  # deflate is gzip or zlib

_BZIP2_MAGIC = b"BZh"
_BZIP2_BLOCK_MAGIC = b"1AY&SY"  # after one digit; voxels may spell the three letters by chance
_ANY_DEFLATE_HEADER = 32 + zlib.MAX_WBITS  # has zlib accept both its own header and gzip's
_CHUNK_BYTES = 2**18
_PROOF_BYTES = 2**26  # a stream must yield this much before room is reserved for all that is claimed of it


@dataclass(frozen=True)
class VoxelFile:
    path: Path
    kind: str  # the format, for messages
    encoding: Encoding = "raw"
    start: int = 0  # of the encoded stream within the file

    @classmethod
    def detect(cls, path: Path, kind: str) -> "VoxelFile":
        """For a file that may be compressed as a whole, whatever its name says."""
        with open(path, "rb") as stream:
            first = stream.read(10)
        if first.startswith(GZIP_MAGIC):
            return cls(path, kind, "deflate")
        if first.startswith(_BZIP2_MAGIC) and first.endswith(_BZIP2_BLOCK_MAGIC):
            return cls(path, kind, "bzip2")
        return cls(path, kind)

    def chunks(self) -> Iterator[bytes]:
        """The decoded content, in pieces of bounded size."""
        try:
            with open(self.path, "rb") as stream:
                stream.seek(self.start)
                if self.encoding == "deflate":
                    yield from _inflate(stream)
                else:
                    source = bz2.BZ2File(stream) if self.encoding == "bzip2" else stream
                    yield from iter(lambda: source.read(_CHUNK_BYTES), b"")
        except (OSError, EOFError, zlib.error) as error:
            raise damaged(self.path, self.kind, error) from error

    def head(self, count: int) -> bytes:
        """The first bytes. There are fewer if the content ends early."""
        content = b""
        for chunk in self.chunks():
            content += chunk
            if len(content) >= count:
                break
        return content[:count]

    def require(self, offset: int, count: int) -> None:
        """Refuses a file that does not hold `count` bytes of voxels from `offset`."""
        if self.encoding == "raw":
            self._require_held(self.path.stat().st_size - self.start - offset, count)
        else:
            self.read(offset, count)

    def read(self, offset: int, count: int) -> np.ndarray:
        """Exactly `count` bytes from `offset` of the decoded content."""
        if self.encoding == "raw":
            self.require(offset, count)
            return np.fromfile(self.path, np.uint8, count, offset=self.start + offset)
        content = np.empty(min(count, _PROOF_BYTES), np.uint8)
        held = 0
        for chunk in self.chunks():
            if held == count:  # only now, so that a stream that ends with its voxels has had its checksum verified
                break
            wanted = np.frombuffer(chunk, np.uint8)[offset:][: count - held]
            offset = max(offset - len(chunk), 0)
            if held + len(wanted) > len(content):
                proof = content
                content = np.empty(count, np.uint8)
                content[:held] = proof[:held]
            content[held : held + len(wanted)] = wanted
            held += len(wanted)
        self._require_held(held, count)
        return content

    def require_numbers(self, count: int) -> None:
        """Refuses a text that does not hold `count` values."""
        held = 0
        inside_word = False
        for chunk in self.chunks():
            held += len(chunk.replace(b",", b" ").split())
            if inside_word and chunk[:1].strip(b", \t\r\n"):
                held -= 1
            inside_word = bool(chunk[-1:].strip(b", \t\r\n"))
        if held < count:
            raise damaged(self.path, self.kind, f"it holds {held:,} of {count:,} values")

    def _require_held(self, held: int, count: int) -> None:
        if held < count:
            raise damaged(self.path, self.kind, f"it holds {max(held, 0):,} of {count:,} bytes of voxels")


def _inflate(stream: BinaryIO) -> Iterator[bytes]:
    """Also joins the members of a gzip file, and ignores what trails the last."""
    decoder = zlib.decompressobj(_ANY_DEFLATE_HEADER)
    while True:
        compressed = decoder.unconsumed_tail or stream.read(_CHUNK_BYTES)
        if chunk := decoder.decompress(compressed, _CHUNK_BYTES):
            yield chunk
        elif not compressed and not decoder.eof:
            raise EOFError("its compressed data end early")
        if decoder.eof:
            next_member = stream.tell() - len(decoder.unused_data)
            stream.seek(next_member)
            if stream.read(len(GZIP_MAGIC)) != GZIP_MAGIC:
                return
            stream.seek(next_member)
            decoder = zlib.decompressobj(_ANY_DEFLATE_HEADER)


def missing_data_file(header_path: Path, data_path: Path) -> InputError:
    return InputError(f"{header_path} keeps its voxels in {data_path}, which is missing: copy that file there too.")


def numbered_names(pattern: str, first: int, last: int, step: int) -> Iterator[str]:
    """The files of a series that a header names by a printf pattern. One at a time, as the count may be false."""
    return (pattern % number for number in range(first, last + (1 if step > 0 else -1), step))
