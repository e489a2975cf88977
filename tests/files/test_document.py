import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xapp.errors import InputError
from xapp.files import parse_document, spelling


def read(text, name="f.yaml"):
    return parse_document(text, name).data


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("001", 1),
        ("010", 10),
        ("000019", 19),
        ("0x00066c000", 0x66C000),
        ("1e0001", 10.0),
        ("1.50", 1.5),
        ("-3", -3),
        ("00001e", "00001e"),
        ("12e999", "12e999"),
        ("0b0001", "0b0001"),
        ("1_000", "1_000"),
        ("12:30", "12:30"),
        ("2025-01-02", "2025-01-02"),
        ("no", "no"),
        ("on", "on"),
    ],
)
def test_an_unquoted_word_has_its_yaml_1_2_value_and_keeps_its_spelling(word, value):
    found = read(f"a: {word}")["a"]
    assert found == value and isinstance(found, type(value))
    assert spelling(found) == word


def test_quotes_and_the_string_tag_make_text_and_keys_are_always_text():
    data = read("a: '1'\nb: !!str true\n01: TRUE\nnull:\nc: |\n  2")
    assert data == {"a": "1", "b": "true", "01": True, "null": None, "c": "2"}


def test_anchors_and_merges_work_and_own_keys_win():
    data = read("---\nbase: &b {x: &n 1, y: 2}\ncopy: {y: 3, <<: *b, z: *n}\n---\n")
    assert data["copy"] == {"x": 1, "y": 3, "z": 1}


BOMB = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))
TOWER = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(100))
REFUSED = {
    "line 3: the key 'a' is given twice, first on line 1": ("a: 1\nb: 2\na: 3", '{"a": 1,\n"b": 2,\n"a": 3}'),
    "line 2: .* is not a finite number": ("\na: .nan", "\na: -.inf", '{\n"a": NaN}', "[\n-Infinity]"),
    "limit of 64 levels": ("[" * 100_000, "[" * 65 + "]" * 65, "- " * 100 + "x", TOWER),
    "limit of 2,000,000 values": (BOMB,),
    "names no earlier anchor": ("a: &a [*a]", "match: *gnb"),
    "line 3: a second document": ("a: 1\n---\nb: 2",),
    "tag .* is not supported": ("a: !!python/tuple [1]", "a: !env HOME"),
    "a key must be plain text": ("a: {{ name }}",),
    "merges mappings": ("a: {<<: 1}",),
    "line 2: not valid YAML.*not tabs": ("a:\n\tb: 1",),
    "line 2: the control character U\\+0007": ("a: ü\nb: \a",),
    "surrogate": ('["\\ud800"]',),
    "the file is empty": ("", "# nothing\n"),
}


@pytest.mark.parametrize(("message", "texts"), REFUSED.items(), ids=list(REFUSED))
def test_a_bad_document_is_refused_with_its_line_and_cause(message, texts):
    for text in texts:
        with pytest.raises(InputError, match=f"^f.yaml.*{message}"):
            read(text)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ('{\n"a": 1,}', "(no comma after the last|trailing comma)"),  # Python 3.13 says so itself
        ('{\n// note\n"a": 1}', "no comments"),
        ('{\n"mcc": 001}', "in quotes"),
        ('{\n"a": [1', "ends too early"),
        ("{\n\u201ca\u201d: 1}", "curly quotes"),
    ],
)
def test_a_json_file_must_be_json_and_common_slips_get_a_hint(text, hint):
    with pytest.raises(InputError, match=f"f.JSON, line 2: not valid JSON.*{hint}"):
        read(text, "f.JSON")


@pytest.mark.parametrize("text", ["a:\n  - 1\n  - b: 2\n    c: 3", '{"a": [\n1,\n{"b": 2,\n\t"c": 3}]}'])
@pytest.mark.parametrize(("key", "line"), [("c", 4), ("absent", 3)])
def test_blame_adds_the_line_of_the_value_or_of_its_nearest_parent(text, key, line):
    with pytest.raises(InputError) as caught, parse_document(text, "f").blame(under=("a",)):
        raise InputError("is wrong", (1, key))
    assert str(caught.value) == f"f, line {line}: a[1].{key}: is wrong"


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=12,
)


@given(JSON_VALUES, st.sampled_from([None, 2, "\t"]), st.booleans())
def test_json_is_read_as_the_json_module_reads_it(value, indent, ascii_only):
    assert read(json.dumps([value], indent=indent, ensure_ascii=ascii_only), "f.json") == [value]


PIECES = [
    *"[]{}:,-?|>'\"#\n\t %\\",
    "&a ",
    "*a ",
    "<<: ",
    "a: ",
    "- ",
    "!",
    "---\n",
    "01",
    '"\\ud800"',
    "\x85",
]


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_plain_data_or_an_input_error(text):
    with contextlib.suppress(InputError):
        data = read(text)
        assert json.loads(json.dumps(data)) == data


def test_a_no_break_space_after_a_key_is_found_though_the_parser_fails_a_line_later():
    with pytest.raises(InputError, match="line 1 has a no-break space"):
        parse_document("a:\u00a01\nb: 2\n", "f.yaml")
