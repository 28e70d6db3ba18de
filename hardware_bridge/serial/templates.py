"""The lines of a lab's own sketch, such as `A,{p1},{p2},{p3},Z`."""

from __future__ import annotations

import math
import re
import string

from cosserat_model.errors import InputError
from hardware_bridge.plans import Row
from hardware_bridge.serial.settings import SerialSettings

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_FORMAT = re.compile(r"\+?\d{0,2}(d|\.\df)|")
_RESOLUTION = 10.0
"""A number without a format of its own has enough decimals for this, Pa."""


class LineTemplate:
    """`{p1}` is chamber 1's pressure, and `{p1:.1f}` or `{p1:03d}` fixes its format.

    In `serial.receive`, a field of any other name stands for a value that is not used.
    """

    def __init__(self, settings: SerialSettings, key: str, chambers: int) -> None:
        """`key` is "send" or "receive"."""
        text = getattr(settings, key).replace("\\r", "\r").replace("\\n", "\n")
        body = text.rstrip("\r\n")
        self._ending = text[len(body) :] or "\n"
        self._pascals, is_count = settings.scale()
        decimals = 0 if is_count else max(math.ceil(math.log10(self._pascals / _RESOLUTION)), 0)
        self._usual_format = f".{decimals}f"
        self._names = [f"p{number}" for number in range(1, chambers + 1)]
        try:
            self._parts = list(string.Formatter().parse(body))
            self._check(body, allows_others=key == "receive")
        except ValueError as error:
            raise InputError(f"serial.{key}: {error}, in {text!r}") from None
        pattern = ""
        for literal, name, _, _ in self._parts:
            pattern += r"\s*".join(map(re.escape, ["", *literal.split(), ""]))
            if name in self._names:
                pattern += rf"(?P<{name}>{_NUMBER})(?![\d.])"
            elif name is not None:
                pattern += r"[-+.\w]+(?![.\w])"
        self._pattern = re.compile(pattern.replace(r"\s*\s*", r"\s*"), re.ASCII)

    def write(self, pressures: Row) -> bytes:
        values, line = dict(zip(self._names, pressures, strict=True)), ""
        for literal, name, given_format, _ in self._parts:
            line += literal
            if name is not None:
                value, spec = values.get(name, 0.0) / self._pascals, given_format or ""
                line += format(round(value) if "d" in spec else value, spec or self._usual_format)
        return (line + self._ending).encode()

    def read(self, line: bytes) -> Row:
        """The pressures of a line without its end, Pa. Any other line is a `ValueError`."""
        if not (found := self._pattern.fullmatch(line.decode().strip())):
            raise ValueError("not a line of the template")
        return [float(found[name]) * self._pascals for name in self._names]

    def _check(self, body: str, allows_others: bool) -> None:
        fields = [name for _, name, _, _ in self._parts if name is not None]
        wanted = f"the robot has {len(self._names)} chambers"
        if "\n" in body or "\r" in body:
            raise ValueError("expected one line")
        for chamber in self._names:
            if fields.count(chamber) != 1:
                raise ValueError(f"expected {{{chamber}}} once, since {wanted}")
        for index, (literal, name, spec, conversion) in enumerate(self._parts):
            if name is not None and name not in self._names and not allows_others:
                raise ValueError(f"{{{name}}} is no chamber: {wanted}")
            if conversion or not _FORMAT.fullmatch(spec or ""):
                raise ValueError(f"expected a format such as {{{name}:.2f}} or {{{name}:03d}}")
            if allows_others and index and name is not None and not literal:
                raise ValueError(f"expected a separator before {{{name}}}")
