"""Whatever a release offered is still offered. `record/` is never rewritten from later code."""

import json

import pytest
from release import observe

from support import slow


def takes_the_same_calls(old, new):
    positional = [each for each in old if not each.startswith("*")]
    old_names, new_names = ({each.lstrip("*") for each in side} for side in (old, new))
    return (
        new[: len(positional)] == positional
        and old_names <= new_names | {each.partition("=")[0] for each in new_names}
        and all("=" in each for each in new_names - old_names)
    )


def keeps_all(old, new):
    return set(old) <= set(new)


def keeps_the_order(old, new):
    return new[: len(old)] == old


# What may change under each key of the record. Anything else must be equal, but may gain keys.
RULES = {
    "parameters": takes_the_same_calls,
    "required": lambda old, new: keeps_all(new, old),
    "cycles": lambda old, new: new <= old,
    **dict.fromkeys(["fields", "files"], keeps_the_order),
    **dict.fromkeys(["bases", "bit_fields", "choices", "keys", "properties"], keeps_all),
    **dict.fromkeys(["macros", "functions"], keeps_all),
}


def breaks(old, new, path=()):
    """Yield a sentence for each thing in `old` that `new` does not keep."""
    if path and path[-1] in RULES:
        kept = RULES[path[-1]](old, new)
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            if key in new:
                yield from breaks(old[key], new[key], (*path, key))
            else:
                yield f"{' / '.join((*path, key))} is gone"
        return
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from breaks(*pair, (*path, str(index)))
        return
    else:
        kept = old == new
    if not kept:
        yield f"{' / '.join(path)} was {old}, and is {new}"


@pytest.mark.parametrize(
    "part",
    [slow(part) if part is observe.widths else part for part in observe.PARTS],
    ids=lambda part: part.__name__,
)
def test_every_release_is_kept(part):
    found, broken = part(), []
    records = sorted(observe.HERE.glob(f"record/*/{part.__name__}.json"))
    for record in records:
        public = {k: v for k, v in json.loads(record.read_text()).items() if "._field" not in k}
        broken += breaks(public, found, (record.parent.name,))
    assert len(records) >= 2 and not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("key", "old", "allowed", "refused"),
    [
        ("parameters", "a b=1", "a b=1 c=2 *d=3", ["a", "a c=1", "b=1 a", "a b=2", "a *b=1"]),
        ("parameters", "a *b=1", "a *c=2 *b=1", ["a", "a *b=2", "a *b", "a *b=1 *c"]),
        ("parameters", "*a *b", "*a=1 *b", ["*b", "*b *c=1"]),
        ("fields", "a b", "a b c", ["a", "b a", "a c b"]),
        ("required", "-o --port", "-o", ["-o --port --new"]),
        ("keys", "a b", "c b a", ["a c"]),
        ("ports", "a b", "a b", ["a", "b a", "a b c"]),
        ("cycles", "4", "3", ["5"]),
    ],
)
def test_the_rules_allow_only_compatible_changes(key, old, allowed, refused):
    record = {key: old.split()}
    assert not any(breaks(record, {key: allowed.split(), "added": 1}))
    assert all(any(breaks(record, {key: each.split()})) for each in refused)
    assert any(breaks(record, {}))
