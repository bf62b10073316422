"""The reference in the manual is written from the annotations that the loader reads."""

import tomllib
from decimal import Decimal
from typing import get_args, get_origin

import pytest
from msgspec import NODEFAULT

from gateway.config.crosscheck import FEED_KEYS
from gateway.config.schema import is_table, keys_of, name_type_of, value_type_of
from gateway.config.settings import Config, FeedSettings, Rollover, Tls
from gateway.rules.parameters import ClassRules, ClassTable
from gateway.rules.permissions import Limits
from tests.support.generated_docs import assert_generated

SHARED = {Tls: "TLS tables", Rollover: "Rollover tables"}
WORKED_OUT = {"data_dir", "firm"}  # their defaults depend on the file


def nested(key):
    """The Struct that a key holds, or holds many of."""
    if key.kind is ClassTable:
        return ClassRules
    return next((kind for kind in (key.kind, *get_args(key.kind)) if is_table(kind)), None)


def values_of(key):
    container, items = get_origin(key.kind), get_args(key.kind)
    if table := nested(key):
        link = f"[a table](#{SHARED[table].lower().replace(' ', '-')})" if table in SHARED else "a table"
        before = {"switch": "true, false or ", "time or table": 'a time such as "17:00", or '}.get(key.value_type, "")
        return before + link + (" for each name" if container is dict else "")
    if key.value_type == "by root":
        return f"{value_type_of(int, key).wanted}, or a table of them by root, where `default` covers the rest"
    if container is dict:
        return f"a table of {value_type_of(items[1], key).wanted}"
    if container in (tuple, frozenset):
        return f"a list, each {value_type_of(items[0], key).wanted}"
    return value_type_of(key.kind, key).wanted


def default_text(key):
    if get_origin(key.kind) in (tuple, frozenset):
        return f"[{', '.join(map(value_type_of(get_args(key.kind)[0], key).show, sorted(key.default)))}]"
    return value_type_of(key.kind, key).show(key.default)


def default_of(key):
    if key.default is NODEFAULT:
        return "see meaning" if key.name in WORKED_OUT else "required"
    if key.default in (None, (), frozenset(), {}):
        return "none"
    return "" if nested(key) else f"`{default_text(key)}`"


def rows(table, prefix=""):
    for key in keys_of(table).values():
        meaning = key.meaning
        if table is FeedSettings and key.name != "kind":
            kinds = [kind for kind, keys in FEED_KEYS.items() if key.name in keys]
            meaning += f" ({', '.join(kinds)})" if 0 < len(kinds) < len(FEED_KEYS) else ""
        yield f"| `{prefix}{key.name}` | {default_of(key)} | {values_of(key)} | {meaning} |"
        if nested(key) not in (None, Limits, *SHARED):
            yield from rows(nested(key), f"{prefix}{key.name}.")


def section(title, intro, table):
    lines = [f"### {title}", "", *([intro, ""] if intro else []), "| Key | Default | Values | Meaning |"]
    return "\n".join([*lines, "|---|---|---|---|", *rows(table)])


def sections():
    for key in keys_of(Config).values():
        header, intro = f"[{key.name}]", f"{key.meaning}."
        if get_origin(key.kind) is tuple:
            header = f"[{header}]"
        elif get_origin(key.kind) is dict:
            header, intro = f"[{key.name}.NAME]", f"{intro} NAME is {name_type_of(key).wanted}."
        elif key.kind is ClassTable:
            header = f"[{key.name}.ROOT]"
        yield section(f"`{header}`", intro, nested(key))
    for table, title in SHARED.items():
        yield section(title, "", table)


def single_keys(table=Config):
    for key in keys_of(table).values():
        if nested(key):
            yield from single_keys(nested(key))
        elif get_origin(key.kind) not in (dict, tuple, frozenset) and key.default not in (None, NODEFAULT):
            yield pytest.param(key, id=f"{table.__name__}.{key.name}")


def test_the_manual_lists_every_key():
    assert_generated("docs/configuration.md", "keys", "\n\n".join(sections()))


@pytest.mark.parametrize("key", list(single_keys()))
def test_a_default_as_the_manual_writes_it_reads_back_the_same(key):
    written = tomllib.loads(f"key = {default_text(key)}", parse_float=Decimal)["key"]
    assert value_type_of(key.kind, key).read(written) == key.default


def test_a_stale_page_fails_until_it_is_rewritten(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text("above\n<!-- generated: t -->\nold\n<!-- end generated -->\nbelow\n")
    monkeypatch.delenv("UPDATE_DOCS", raising=False)
    with pytest.raises(AssertionError, match="stale"):
        assert_generated(page, "t", "new")
    monkeypatch.setenv("UPDATE_DOCS", "1")
    assert_generated(page, "t", "new")
    assert page.read_text() == "above\n<!-- generated: t -->\nnew\n<!-- end generated -->\nbelow\n"
