"""The numbers of an NL file, in its text form and in its binary form.

Both come as records: a letter, and fields that a code describes, with ``i`` for an integer, ``d``
for a real number and ``s`` for a name. Anything amiss is a ValueError or an IndexError.
"""

import struct
from typing import Any

_READ = {"i": int, "d": float, "s": str, "h": int}


class Text:
    def __init__(self, lines: list[str], first: int) -> None:
        self._lines, self._at, self._rest = lines, first, ""

    @property
    def place(self) -> str:
        return f"line {min(self._at, len(self._lines))}"

    @property
    def ended(self) -> bool:
        while self._at < len(self._lines) and not self._lines[self._at].partition("#")[0].strip():
            self._at += 1
        return self._at >= len(self._lines)

    def _line(self) -> str:
        line = ""
        while not line:
            line = self._lines[self._at].partition("#")[0].strip()
            self._at += 1
        return line

    def letter(self) -> str:
        line = self._line()
        self._rest = line[1:]
        return line[0]

    def fields(self, code: str) -> list[Any]:
        """Those that follow the last letter."""
        return [_READ[kind](word) for kind, word in zip(code, self._rest.split(), strict=True)]

    def record(self, code: str) -> list[Any]:
        """One without a letter."""
        self._rest = self._line()
        return self.fields(code)

    def integer(self) -> int:
        return int(self._rest)

    def real(self) -> float:
        return float(self._rest)

    def skip_text(self) -> None:
        pass


class Binary:
    def __init__(self, data: bytes, first: int, big_endian: bool) -> None:
        self._data, self._at, self._order = data, first, ">" if big_endian else "<"

    @property
    def place(self) -> str:
        return f"byte {self._at}"

    @property
    def ended(self) -> bool:
        return self._at >= len(self._data)

    def letter(self) -> str:
        self._at += 1
        return chr(self._data[self._at - 1])

    def _name(self) -> str:
        if not 0 <= (length := self.integer()) <= len(self._data) - self._at:
            raise IndexError
        self._at += length
        return self._data[self._at - length : self._at].decode(errors="replace")

    def fields(self, code: str) -> list[Any]:
        if code.endswith("s"):
            return [*self.fields(code[:-1]), self._name()]
        try:
            found = struct.unpack_from(self._order + code, self._data, self._at)
        except struct.error:
            raise IndexError from None
        self._at += struct.calcsize(self._order + code)
        return list(found)

    record = fields

    def integer(self) -> int:
        return int(self.fields("i")[0])

    def real(self) -> float:
        return float(self.fields("d")[0])

    def skip_text(self) -> None:
        self._name()


Tokens = Text | Binary
