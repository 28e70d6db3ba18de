import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.errors import InputError
from cosserat_model.yaml_files import format_yaml, parse_yaml, read_yaml, take_format_version

TEXT = "# Prüfstand\nlength: 1e-5  # µ\ngravity: [0, 0, -9.81]\n"
VALUES = {"length": 1e-5, "gravity": [0, 0, -9.81]}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "file.yaml").write_bytes(text.encode(encoding))
        return read_yaml(tmp_path / "file.yaml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert read(TEXT.replace("\n", newline), encoding) == VALUES


@pytest.mark.parametrize(
    ("old", "new"),
    [(": ", ":\t"), ("  #", "\t#"), ("\n", "\n\t\n"), (" ", "\u00a0"), ("-9", "−9"), (", ", ",")],
)
def test_as_typed_or_pasted(read, old, new):
    assert read(TEXT.replace(old, new)) == VALUES


def test_a_tab_in_quotes_stays(read):
    assert read('name:\t"a\tb"') == {"name": "a\tb"}


ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nlength: 0,125", "line 2: 0,125 has a comma"),
        ("offset: [0, 0,01]", "line 1: 0,01 has a comma"),
        ("ukf:\n\tadapt: false", "line 2.*tab"),
        ("a: 1\nlength = 2\nb: 3", "key: value"),
        ("a: 1\na: 2", "line 2.*duplicate key"),
        ("a: 1\n---\nb: 2", "line 2"),
        ("name: 2024-13-45", "not valid YAML"),
        ("a: !!python/object/apply:os.getcwd []", "line 1"),
        ("", "key: value"),
        ("a: &a [*a]", "nested over the limit"),
        pytest.param("a: " + "[" * 5000, "nested over the limit", id="deep"),
        pytest.param(ALIASES, "limit of 100,000 values", id="aliases"),
        pytest.param("#" * 300_000, "bytes is over the limit", id="large"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(InputError, match=rf"file\.yaml.*{message}"):
        read(text)


def test_a_legacy_code_page_is_not_guessed_for_a_value(read):
    with pytest.raises(InputError, match=r"line 1.*save it as UTF-8"):
        read("name: Prüfstand", "cp1252")


@pytest.mark.parametrize(("version", "message"), [(2, "upgrade"), ("1", "expected a number")])
def test_format_versions(version, message):
    with pytest.raises(InputError, match=message):
        take_format_version({"format_version": version}, 1, "file")


@given(st.text() | st.text("01,.-e: #\t\u00a0−["), st.lists(st.floats(allow_nan=False), max_size=3))
def test_what_is_written_reads_back(name, numbers):
    values = {"name": name, "numbers": numbers}
    assert parse_yaml(format_yaml(values), "text") == values
