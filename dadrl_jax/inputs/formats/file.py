"""A user's file as bytes or as text, within the limits. Each limit is checked before the memory is taken."""

import bz2
import codecs
import dataclasses
import functools
import gzip
import hashlib
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from dadrl_jax.inputs.notices import deduced, tell
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted, some_of

MAX_BYTES = 2**30  # of a file, and of its content once unpacked
MAX_CELLS = 60_000_000  # rows times columns; a cell takes up to 70 bytes while its table is read
_ADVICE = "leave out the columns that are not needed, and distances above the radius"
_HEAD_BYTES = 4096
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")  # of a shapefile
_PACKED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
# Excel and Notepad mark their Unicode files, so one --encoding can serve a mix of files.
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# What spreadsheets save in. The detector knows many more, which a few names would fit by chance.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("gb18030", "cp932", "cp949", "cp950", "cp874", *(f"cp125{n}" for n in "0123456"))


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name} holds more than the limit of {MAX_BYTES // 2**30} GiB: {_ADVICE}")


def check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        shape = f"{rows:,} rows of {columns:,} columns"
        raise InputError(f"{name} has {shape}, and the limit is {MAX_CELLS:,} cells: {_ADVICE}")


def encoding_of(name: str, data: bytes) -> str:
    """UTF-8, or else the detector's answer. Numbers are the same in every code page, but names are not."""
    if b"\0" not in data[:_HEAD_BYTES] and data.decode(errors="ignore").encode() == data:
        return "utf-8"
    import chardet  # most files are UTF-8, and need not wait for it

    encoding = chardet.detect(data, include_encodings=(*_UNICODE, *_CODE_PAGES), compat_names=False)[
        "encoding"
    ]
    if encoding is None:
        raise InputError(f"{name} is not a text table, and its suffix names no other format that can be read")
    if encoding in ("utf-16-le", "utf-16-be"):  # the detector may mistake the order, which a zero byte shows
        return "utf-16-le" if data.find(0) % 2 else "utf-16-be"
    return encoding


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclasses.dataclass(kw_only=True, eq=False)
class File:
    """Its bytes are read only if a reader asks for them; GDAL prefers the path."""

    path: Path
    suffix: str  # in lower case; of the content, if that was unpacked
    part: str | None  # the sheet, layer, band or folder that the user chose
    encoding: str | None  # the user's choice
    content: bytes | None = None  # once unpacked, or read from a pipe
    took_encoding: bool = False  # whether the user's choice decided anything
    detected: str = "utf-8"  # where it did not
    piped: bytes | None = None  # as it came

    @classmethod
    def open(cls, path: Path, part: str | None, encoding: str | None) -> "File":
        file = cls(path=path, suffix=path.suffix.lower(), part=part, encoding=encoding)
        if file.suffix == ".gdb" and path.is_dir():  # a File Geodatabase is a folder
            file.head = b""
        elif not path.is_file():  # a pipe can be read only once
            file.content = file.piped = file.data
        if file.suffix in _PACKED:
            return file._unpacked(path.stem, _PACKED[file.suffix])
        return file._only_member() if file.suffix in (".zip", ".kmz") else file

    @property
    def name(self) -> str:
        return str(self.path)

    @functools.cached_property
    def head(self) -> bytes:
        return self._read(_HEAD_BYTES)

    @functools.cached_property
    def data(self) -> bytes:
        return self._read(MAX_BYTES + 1)

    @functools.cached_property
    def text(self) -> str:
        """With Unix line ends."""
        self.took_encoding = bool(self.encoding) and not self.data.startswith(_BYTE_ORDER_MARKS)
        encoding = str(self.encoding) if self.took_encoding else self.detect(self.data)
        try:
            text = self.data.decode(encoding)
        except UnicodeError as error:
            row = self.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            problem = f"the text is not {encoding} (see {flag('encoding')})"
            raise InputError(f"{self.name}, row {row}: {problem}") from None
        # Fixed-width exports pad with NUL, and DOS programs end a file with Ctrl-Z.
        return text.replace("\0", "").strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n")

    @functools.cached_property
    def json(self) -> Any:
        """One value, or the list of those that stand one to a line."""
        try:
            if re.match(r"\{.*\}\n\{", self.text):
                return [json.loads(line, strict=False) for line in self.text.split("\n") if line.strip()]
            return json.loads(self.text, strict=False)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{self.name} is not valid JSON: {error}") from None

    def detect(self, data: bytes) -> str:
        self.detected = encoding_of(self.name, data)
        return self.detected

    def tell_of_encoding(self) -> None:
        if self.detected not in _UNICODE:
            tell(f"{self.name} is read as {self.detected}; if its names look wrong, pass {flag('encoding')}")
            deduced("encoding", self.detected)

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
        check_bytes(self.name, sum(member.file_size for member in members))
        # macOS adds a hidden twin of each file.
        return [m.filename for m in members if not m.is_dir() and not m.filename.startswith("__MACOSX")]

    @functools.cached_property
    def digests(self) -> dict[Path, str]:
        """The SHA-256 of each file that it consists of."""
        if self.piped is not None:
            return {self.path: hashlib.sha256(self.piped).hexdigest()}
        paths = sorted(self.path.iterdir()) if self.path.is_dir() else [self.path]
        if self.suffix == ".shp":
            paths += [
                self.path.with_suffix(e.upper() if self.path.suffix.isupper() else e) for e in _SIDECARS
            ]
        try:
            return {path: sha256(path) for path in paths if path.is_file()}
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None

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
                content = stream.read(MAX_BYTES + 1)
        except _DAMAGE as error:
            raise InputError(f"{self.name} is a damaged archive: {error}") from None
        check_bytes(f"{self.name}, once unpacked,", len(content))
        return dataclasses.replace(self, suffix=Path(inner_name).suffix.lower(), content=content)

    def _read(self, most: int) -> bytes:
        if self.content is not None:
            return self.content[:most]
        try:
            check_bytes(self.name, self.path.stat().st_size)
            with open(self.path, "rb") as stream:
                data = stream.read(most)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        check_bytes(self.name, len(data))  # a pipe has no size until it is read
        return data
