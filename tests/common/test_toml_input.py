"""Text that would take tomllib, or a message, an unreasonable time or amount of memory."""

import tomllib
import tracemalloc

import pytest

from nullsteer.common.toml_input import parse_toml
from nullsteer.sim import load_scene
from nullsteer.spec import InputError, load, loads

DOTS = "a." * 3000 + "a"
LOOK = "[array]\nsensors = 4\n[[constraint]]\nangle = 10\n"


@pytest.mark.parametrize("reader", [load, load_scene])
@pytest.mark.parametrize(
    "text",
    [
        f"name.{DOTS} = 1",
        f"[name.{DOTS}]",
        f"[[source.{DOTS}]]",
        f"name = {{ {DOTS} = 1 }}",
        "name" + ' . "a.#\\""\t.\'b"\'' * 1500 + " = 1",
        f'seed = """\n"#\'""""\nname.{DOTS} = 1',
        f"name = ['''\\''', {{ {DOTS} = 1 }}]",
        "name = " + "{ a.a.a.a.a.a.a.a.a.a = " * 150 + "1" + "}" * 150,
        "name = " + "[" * 3000 + "]" * 3000,
    ],
    ids=lambda text: text[:12],
)
def test_deep_nesting_is_refused_in_little_memory(reader, text, tmp_path):
    (path := tmp_path / "deep.toml").write_text(text)
    tracemalloc.start()
    with pytest.raises(InputError, match="nested more than 16 deep"):
        reader(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25 + 2**22  # the first is the buffer that the file is read into


@pytest.mark.parametrize(
    "text",
    [
        f"# {DOTS}",
        f'a = "\\"{DOTS}"',
        f"a = '{DOTS}'",
        f'a = """\n""{DOTS}\\\n"""',
        f"a = '''\n''{DOTS}'''",
        f'"{DOTS}" = 1',
        f"a = [{'0.5,' * 100}]",
    ],
    ids=lambda text: text[:8],
)
def test_dots_outside_keys_are_not_counted(text):
    assert parse_toml(text) == tomllib.loads(text)


def test_a_long_key_is_found_by_its_line():
    with pytest.raises(InputError, match="line 4: "):
        loads(f'name = """\n\n"""\n{DOTS} = 1')


@pytest.mark.parametrize(
    "line", ["k" * 9999 + " = 1", f"elevation = {[[[[[0] * 6] * 6] * 6] * 6] * 6}"], ids=len
)
def test_a_message_quotes_only_a_little(line):
    with pytest.raises(InputError) as caught:
        loads(LOOK + line)
    assert len(str(caught.value)) < 400
