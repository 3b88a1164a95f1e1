"""A user's file, unpacked if it is compressed, as every reader gets it."""

import bz2
import dataclasses
import functools
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from dadrl_jax.inputs.formats import limits
from dadrl_jax.inputs.formats.decoding import declared_encoding, decode
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted, some_of

ZIP = b"PK\x03\x04"
_HEAD_BYTES = 4096
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


@dataclasses.dataclass(kw_only=True)
class File:
    """Its bytes are read only if a reader asks for them; GDAL prefers the path."""

    path: Path
    suffix: str  # in lower case; of the content, if that was unpacked
    part: str | None  # the sheet, layer, band or folder that the user chose
    encoding: str | None  # the user's choice
    content: bytes | None = None  # once unpacked, or read from a pipe
    took_encoding: bool = False  # whether the user's choice decided anything

    @classmethod
    def open(cls, path: Path, part: str | None, encoding: str | None) -> "File":
        file = cls(path=path, suffix=path.suffix.lower(), part=part, encoding=encoding)
        if file.suffix == ".gdb" and path.is_dir():  # a File Geodatabase is a folder
            file.head = b""
        elif not path.is_file():  # a pipe can be read only once
            file.content = file.data
        for signature, opener in _COMPRESSED.items():
            if file.head.startswith(signature):
                packed = file.suffix in (".gz", ".gzip", ".bz2", ".xz")
                return file._unpacked(path.stem if packed else path.name, opener)
        return file._only_member() if file.suffix in (".zip", ".kmz") else file

    @property
    def name(self) -> str:
        return str(self.path)

    @functools.cached_property
    def head(self) -> bytes:
        return self._read(_HEAD_BYTES)

    @functools.cached_property
    def data(self) -> bytes:
        return self._read(limits.MAX_BYTES + 1)

    @functools.cached_property
    def text(self) -> str:
        self.took_encoding |= declared_encoding(self.data) is None
        return decode(self.name, self.data, self.encoding)

    @functools.cached_property
    def json(self) -> Any:
        """One value, or the list of those that stand one to a line."""
        try:
            if re.match(r"\{.*\}\n\{", self.text):
                return [json.loads(line, strict=False) for line in self.text.split("\n") if line.strip()]
            return json.loads(self.text, strict=False)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{self.name} is not valid JSON: {error}") from None

    def choose(self, parts: list[str], kind: str) -> str:
        """The part that the user named, in any letter case; if they named none, the only one."""
        found = [part for part in parts if self.part is None or part.casefold() == self.part.casefold()]
        if len(found) == 1:
            return found[0]
        if not parts:
            raise InputError(f"{self.name} is empty")
        problem = f"has several {kind}s" if self.part is None else f"has no {kind} {quoted(self.part)}"
        raise InputError(
            f"{self.name} {problem}: choose among {some_of(map(quoted, parts))}, as in {self.name}:{parts[0]}"
        )

    def refuse_part(self) -> None:
        """For a format that has nothing to choose."""
        if self.part is not None:
            raise InputError(f"{self.name} has no sheets or layers, so :{self.part} chooses nothing")

    def members(self) -> list[str]:
        """The files in a zip archive, which must be within the size limit once unpacked."""
        try:
            with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
                members = archive.infolist()
        except _DAMAGE as error:
            raise InputError(f"{self.name} is a damaged archive: {error}") from None
        limits.check_bytes(self.name, sum(member.file_size for member in members))
        # macOS adds a hidden twin of each file.
        return [m.filename for m in members if not m.is_dir() and not m.filename.startswith("__MACOSX")]

    def _only_member(self) -> "File":
        """What a zip archive holds, if that is one file or a KMZ's document; a GIS layer stays packed."""
        members = self.members()
        if self.suffix == ".kmz":
            members = [member for member in members if member.lower().endswith(".kml")][:1]
        if any(member.lower().endswith((".shp", ".gdbtable")) for member in members):
            return self
        if len(members) != 1:
            raise InputError(f"{self.name} holds {len(members)} files and no shapefile: unpack it first")
        return self._unpacked(members[0], lambda packed: zipfile.ZipFile(packed).open(members[0]))

    def _unpacked(self, inner_name: str, opener: Callable[[IO[bytes]], IO[bytes]]) -> "File":
        packed = io.BytesIO(self.data)
        try:
            with opener(packed) as stream:
                content = stream.read(limits.MAX_BYTES + 1)
        except _DAMAGE as error:
            raise InputError(f"{self.name} is a damaged archive: {error}") from None
        limits.check_bytes(f"{self.name}, once unpacked,", len(content))
        return dataclasses.replace(self, suffix=Path(inner_name).suffix.lower(), content=content)

    def _read(self, most: int) -> bytes:
        if self.content is not None:
            return self.content[:most]
        try:
            limits.check_bytes(self.name, self.path.stat().st_size)
            with open(self.path, "rb") as stream:
                data = stream.read(most)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        limits.check_bytes(self.name, len(data))  # a pipe has no size until it is read
        return data
