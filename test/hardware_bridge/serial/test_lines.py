import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.errors import InputError
from hardware_bridge.serial import protocol
from hardware_bridge.serial.settings import SerialSettings
from hardware_bridge.serial.templates import LineTemplate

PSI = 6894.757


def template(key, text, unit="psi"):
    return LineTemplate(SerialSettings(**{key: text}, unit=unit), key, 3)


@given(st.lists(st.integers(-32768, 32767), min_size=1, max_size=26), st.data())
def test_a_line_comes_back_and_no_flipped_bit_passes(words, data):
    line = bytearray(protocol.pack(protocol.PLAN, words)[:-1])
    assert protocol.unpack(bytes(line)) == (protocol.PLAN, tuple(words))
    line[data.draw(st.integers(0, len(line) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    with pytest.raises(ValueError, match="not a line"):
        protocol.unpack(bytes(line))


@pytest.mark.parametrize(
    ("text", "unit", "line"),
    [
        ("A,{p1},{p2},{p3},Z", "psi", b"A,0.000,1.000,7.252,Z\n"),
        (r"SET;0.1;{p3:.1f};{p2:.1f};{p1:.1f}\r\n", "kPa", b"SET;0.1;50.0;6.9;0.0\r\n"),
        ("{p1:03d}{p2:03d}{p3:03d}", 392.2, b"000018127\n"),
        ('{{"p": [{p1}, {p2}, {p3}]}}', 100, b'{"p": [0, 69, 500]}\n'),
    ],
)
def test_setpoints_are_written_in_the_labs_unit(text, unit, line):
    assert template("send", text, unit).write([0, PSI, 50e3]) == line


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("{p1};{p2};{p3}", b"1;-0.5;2e0"),
        ("{p1},{p2},{p3}", b" 1.00, -.5 , +2. "),
        ("{p1} {p2} {p3}", b"1\t-0.5  2"),
        ("t={ms} P {p3}|{p1}|{p2}|{}", b"t=1200 P 2|1|-0.5|ok"),
    ],
)
def test_readings_are_found_in_the_labs_lines(text, line):
    assert template("receive", text).read(line) == pytest.approx([PSI, -PSI / 2, 2 * PSI])


@pytest.mark.parametrize("separator", [";", " "])
@pytest.mark.parametrize(
    "line",
    [b"1;2", b"12;3", b"1;2;3;4", b"1;nan;3", b"1;2.3.4;5", b"\xff;2;3", b"1;2;1e999", b"Hi"],
)
def test_other_lines_are_no_readings(line, separator):
    lines = template("receive", "{p1};{p2};{p3}".replace(";", separator))
    with pytest.raises(ValueError, match=r"not a line|decode"):
        lines.read(line.replace(b";", separator.encode()))


@pytest.mark.parametrize(
    ("key", "text", "unit", "words"),
    [
        ("send", "{p1},{p2}", "psi", "expected {p3} once"),
        ("send", "{p1},{p2},{p3},{p4}", "psi", "{p4} is no chamber"),
        ("send", "{p1},{p2},{p3},{p1.real}", "psi", "is no chamber"),
        ("send", "{p1},{p2},{p3", "psi", "serial.send"),
        ("send", "{p1:9999999d},{p2},{p3}", "psi", "expected a format"),
        ("send", "{p1},{p2},{p3}", None, "serial.unit"),
        ("send", "{p1},{p2},{p3}", "psia", "gauge pressure"),
        ("send", "{p1},{p2},{p3}", -3.0, "above 0"),
        ("receive", "{p1}{p2},{p3}", "psi", "separator"),
    ],
)
def test_a_bad_template_is_refused_by_name(key, text, unit, words):
    with pytest.raises(InputError) as error:
        template(key, text, unit)
    assert words in str(error.value)
